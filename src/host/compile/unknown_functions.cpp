#include "host/compile/unknown_functions.hpp"

#include "host/compile/kernel.hpp"
#include "math/function.hpp"

namespace svmc {

void add_functions(std::span<const UnknownFunction> functions, bool learned, math::Layout& model, Image& image) {
  using F = math::Function<double>;
  std::vector<double>& values = image.values;
  Mat all = Mat::Zero(std::ssize(functions), F::kSize);
  Index scratch = 0;
  image.record.resize(model.record.size);
  for (Index number = 0; const UnknownFunction& function : functions) {
    const GpSpec& given = function.gp;
    const double variance = given.variance.value(0);
    math::Gp gp;
    pack_basis(given, kernel_whitening(given), Frame::identity(function.arguments()), gp, values);
    auto own = all.row(number++);
    own[F::kArguments] = static_cast<double>(function.arguments());
    own[F::kInducing] = gp.inducing;
    own[F::kPoints] = gp.points;
    own[F::kTermCount] = gp.term_count;
    own[F::kWhitening] = gp.whitening;
    if (given.diffusion.value(0) > 0)
      own[F::kDiffusionRoot] =
          append_rows(values, packed_diffusion_root(Mat::Identity(gp.inducing, gp.inducing), gp.points));
    own[F::kMean] = static_cast<double>(image.record.size());
    own[F::kScratch] = model.work.size;
    own[F::kSd] = std::sqrt(variance);
    own[F::kNoise] = function.noise / variance;
    own[F::kTrendSd] = std::sqrt(given.trend.value(0));
    own[F::kDiffusionSd] = std::sqrt(given.diffusion.value(0) / variance);
    own[F::kPace] = learned ? 1 : 0;
    own.segment(F::kCentre, function.arguments()) = given.inducing.value.colwise().mean();
    for (Index at = F::kTerms; const auto& [kind, weight, scales, inducing, shape] : gp.terms) {
      for (const int word : {static_cast<int>(kind), weight, scales, inducing, shape}) own[at++] = word;
    }
    image.record.resize(image.record.size() + gp.points);
    for (Index m = 0; m < gp.points; ++m) append_rows(image.record, Vec::Unit(m + 1, m));
    scratch = std::max(scratch, math::kMostArguments + 3 * function.weights());
  }
  model.mechanism.functions = static_cast<int>(functions.size());
  model.mechanism.first_function = append_rows(values, all);
  model.values = static_cast<int>(values.size());
  model.record.size = static_cast<int>(image.record.size());
  model.work.size += static_cast<int>(scratch);
}

}  // namespace svmc
