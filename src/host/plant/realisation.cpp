#include "host/plant/realisation.hpp"

#include "host/plant/simulation.hpp"
#include "support/text.hpp"

namespace svmc::plant {
namespace {

/// The state and then the inputs of the row.
struct Arguments {
  Arguments(const Record& record, Orders orders)
      : dim(orders.lags + record.inputs.rows() * orders.reach()),
        frame{Vec(dim + record.inputs.rows()), Vec(dim + record.inputs.rows())},
        sources(dim) {
    const auto place = [&](Index at, const Frame& from, Index i) {
      std::tie(frame.centre[at], frame.scale[at]) = std::pair(from.centre[i], from.scale[i]);
    };
    for (Index at = 0; at < dim; ++at) sources[at] = at - 1;
    for (Index lag = 0; lag < orders.lags; ++lag) place(regressors.emplace_back(lag), record.output_frame, 0);
    for (Index i = 0; i < record.inputs.rows(); ++i) {
      const Index first = orders.lags + i * orders.reach();
      sources[first] = dim + i;
      for (Index lag = 0; lag <= orders.reach(); ++lag) {
        const Index at = lag == 0 ? dim + i : first + lag - 1;
        place(at, record.input_frame, i);
        if (lag >= orders.delay) regressors.push_back(at);
      }
    }
  }

  std::string name(Index at) const { return at < dim ? concat("x", at + 1) : concat("u", at - dim + 1); }

  Index dim;
  Frame frame;
  std::vector<Index> sources;     ///< the argument that each coordinate but the first takes over at a step
  std::vector<Index> regressors;  ///< the argument that each is
};

void put_numbers(Entries& keys, const char* key, const Mat& value, int rank) {
  put(keys, key, {Numbers{from_eigen(value), rank}, ""});
}

}  // namespace

Entries realise(const Record& record, const Terms& terms, const Vec& weights, Noises noises) {
  const Arguments arguments(record, terms.orders());
  const Index dim = arguments.dim;
  const Frame& frame = arguments.frame;
  const double unit = frame.scale[0];
  Mat map = Mat::Zero(dim, frame.scale.size());
  for (Index r = 0; r < terms.regressors(); ++r)
    map(0, arguments.regressors[r]) = unit * weights[r] / frame.scale[arguments.regressors[r]];
  const double offset = unit * weights[terms.regressors()] - map.row(0).dot(frame.centre);
  map(0, 0) += 1;
  for (Index at = 1; at < dim; ++at) map(at, arguments.sources[at]) = 1;

  Entries keys;
  put(keys, "filter.method", {"ekf", ""});
  put_numbers(keys, "state.mean", frame.centre.head(dim), 1);
  put_numbers(keys, "state.variance", frame.scale.head(dim).cwiseAbs2(), 1);
  put_numbers(keys, "dynamics.noise", unit * unit * noises.process * Vec::Unit(dim, 0), 1);
  put_numbers(keys, "emission.C", Mat::Identity(1, dim), 2);
  put(keys, "emission.noise", {scalar(unit * unit * noises.sensor), ""});
  if (!terms.is_nonlinear() && std::isinf(record.floor) && std::isinf(record.ceiling)) {
    put(keys, "dynamics.kind", {"linear", ""});
    put_numbers(keys, "dynamics.A", map.leftCols(dim), 2);
    put_numbers(keys, "dynamics.B", map.rightCols(map.cols() - dim), 2);
    put_numbers(keys, "dynamics.offset", offset * Vec::Unit(dim, 0), 1);
    return keys;
  }

  std::string sum = literal(offset);
  Words scaled;
  for (const Index at : arguments.regressors) {
    sum += concat(" + ", literal(map(0, at)), " * ", arguments.name(at));
    scaled.push_back(
        concat("(", arguments.name(at), " - ", literal(frame.centre[at]), ") / ", literal(frame.scale[at])));
  }
  if (terms.is_nonlinear()) sum += concat(" + (", terms.formula(unit * weights, scaled), ")");
  const auto [low, high] = output_bounds(record);
  Words next{concat("max(", literal(frame.user(0, low)), ", min(", literal(frame.user(0, high)), ", ", sum, "))")};
  for (Index at = 1; at < dim; ++at) next.push_back(arguments.name(arguments.sources[at]));
  put(keys, "dynamics.next", {next, ""});
  return keys;
}

}  // namespace svmc::plant
