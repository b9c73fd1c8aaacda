#include "host/model/gp_keys.hpp"

#include "host/formula/scope.hpp"
#include "math/function.hpp"

namespace svmc {
namespace {

/// Of the kernel's variance. With none, each particle would keep for good the function that its first draws gave.
constexpr double kUsualCallNoise = 0.01;

Mat read_grid(KeyReader& reader, const std::string& key) {
  const Param low = reader.constant(key + ".low", Param::Form::vector);
  const Param high = reader.constant(key + ".high", Param::Form::vector);
  const Param shape = reader.constant(key + ".shape", Param::Form::vector);
  const std::string name = (low.given() ? low : high.given() ? high : shape).where + key;
  const Index size = shape.value.size();
  if (size == 0 || low.value.size() != size || high.value.size() != size)
    refuse(name, " needs low, high and shape, all of one length.");
  const auto sides = shape.value.array();
  if ((sides < 1).any() || (sides != sides.floor()).any()) refuse(shape.name(), " must be whole numbers from 1.");
  if (sides.prod() > kMaxInducing) refuse(name, " has ", sides.prod(), " points; the limit is ", kMaxInducing, ".");
  Mat points(static_cast<Index>(sides.prod()), size);
  for (Index i = size - 1, repeat = 1; i >= 0; --i) {
    const auto side = static_cast<Index>(shape.value(i));
    if (side > 1 && high.value(i) <= low.value(i)) refuse(name, " must have high above low.");
    for (Index m = 0; m < points.rows(); ++m) {
      const double along = side == 1 ? 0.5 : static_cast<double>(m / repeat % side) / static_cast<double>(side - 1);
      points(m, i) = low.value(i) + along * (high.value(i) - low.value(i));
    }
    repeat *= side;
  }
  return points;
}

/// A sum is a list, or names with + between them.
void read_kernels(KeyReader& reader, const std::string& table, GpSpec& gp) {
  const std::string key = table + ".kernel";
  const Words kinds{"squared_exponential", "matern32", "matern52", "rational_quadratic", "periodic", "linear"};
  std::istringstream terms(join(reader.words(key, {kinds[0]}), "+"));
  for (std::string term; std::getline(terms, term, '+');) {
    gp.kernels.push_back(static_cast<math::KernelKind>(reader.index_of(key, lower_case(trim(term)), kinds)));
  }
  if (gp.kernels.empty() || gp.kernels.size() > math::kMaxKernelTerms)
    refuse(reader.name(key), " must have from 1 to ", math::kMaxKernelTerms, " terms.");
  if (gp.kernels.size() > 1) gp.weights = reader.constant(table + ".kernel_weights", Param::Form::vector);
  if (gp.weights.left_out()) gp.weights.value = Mat::Ones(1, 1);
  if (std::ranges::count(gp.kernels, math::KernelKind::rational_quadratic) > 0)
    gp.alpha = reader.number(table + ".alpha", gp.alpha, 1e-3, 1e3);
  if (std::ranges::count(gp.kernels, math::KernelKind::periodic) > 0)
    gp.period = reader.constant(table + ".period", Param::Form::vector);
  if (gp.period.left_out()) refuse(reader.name(key), " is periodic, so it needs ", table, ".period.");
}

UnknownFunction read_function(KeyReader& reader, const std::string& name) {
  const std::string table = "functions." + name;
  const std::string where = reader.name(concat(table, '.', reader.names_in(table)[0]));
  if (!is_plain_name(name) || is_reserved_name(name) || !reader.names_in("tables." + name).empty())
    refuse(where, ": ", quote(name), " cannot be a function's name.");
  UnknownFunction function{name};
  GpSpec& gp = function.gp;
  gp.inducing = reader.constant(table + ".inducing", Param::Form::matrix);
  read_basis(reader, table, gp);
  gp.length_scale = reader.constant(table + ".length_scale", Param::Form::vector);
  gp.variance = reader.constant(table + ".kernel_variance", Param::Form::scalar);
  gp.trend = reader.constant(table + ".trend_variance", Param::Form::scalar);
  gp.diffusion = reader.constant(table + ".diffusion", Param::Form::scalar);
  for (const Param* needed : {&gp.inducing, &gp.length_scale, &gp.variance}) {
    if (!needed->given()) refuse(where, ": the function needs ", needed->key, " too.");
  }
  if (gp.inducing.rank == 0)
    refuse(gp.inducing.name(), " must be points, a row for each, or a grid: { low = [0], high = [1], shape = [20] }.");
  if (function.arguments() > math::kMostArguments)
    refuse(gp.inducing.name(), " has ", function.arguments(), " arguments; the limit is ", math::kMostArguments, ".");
  for (Param* none : {&gp.trend, &gp.diffusion}) {
    if (!none->given()) none->value = Mat::Zero(1, 1);
  }
  fit_kernel(gp, function.arguments(), concat(name, " takes ", count_of(function.arguments(), "argument")));
  function.noise = reader.number(table + ".noise", kUsualCallNoise * gp.variance.value(0), 0, HUGE_VAL);
  return function;
}

}  // namespace

void read_basis(KeyReader& reader, const std::string& table, GpSpec& gp) {
  const std::string key = table + ".inducing";
  for (const std::string& part : {key + ".low", key + ".high", key + ".shape"}) {
    if (gp.inducing.given() || !reader.has(part)) continue;
    gp.inducing.value = read_grid(reader, key);
    gp.inducing.where = reader.constant(part, Param::Form::vector).where;
    gp.inducing.rank = 2;
  }
  if (gp.inducing.value.rows() > kMaxInducing) refuse(gp.inducing.name(), " has more than ", kMaxInducing, " points.");
  read_kernels(reader, table, gp);
}

std::vector<UnknownFunction> read_functions(KeyReader& reader) {
  std::vector<UnknownFunction> all;
  for (const std::string& name : reader.items_in("functions")) all.push_back(read_function(reader, name));
  if (all.size() > math::kMostFunctions)
    refuse("there are ", all.size(), " unknown functions; the limit is ", math::kMostFunctions, ".");
  return all;
}

}  // namespace svmc
