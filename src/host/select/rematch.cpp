#include "host/select/rematch.hpp"

#include "host/compile/program.hpp"

namespace svmc {

Mat matched_rows(const Mat& rows, const Matching& sources, double if_new) {
  return Mat::NullaryExpr(std::ssize(sources), rows.cols(),
                          [&](Index c, Index i) { return sources[c] < 0 ? if_new : rows(sources[c], i); });
}

bool can_rematch(const Spec& spec) {
  return !spec.mechanism && spec.emission.kind != EmissionKind::formula && spec.emission.noise.value.cols() <= 1 &&
         spec.method != Method::dual_ekf && spec.method != Method::vjf && spec.proposal != ProposalKind::mlp &&
         spec.proposal != ProposalKind::linear;
}

Spec rematched(const Spec& spec, const Matching& sources) {
  Spec next = spec;
  EmissionSpec& emission = next.emission;
  const auto match = [&](Param& param, double if_new) {
    if (param.given()) param.value = matched_rows(param.value, sources, if_new);
  };
  LayerSpec& layer = emission.network.layers.back();
  for (Param* param : {&layer.weights, &layer.offset, &emission.input_weights}) match(*param, 0);
  for (Param* param : {&emission.noise, &emission.scale, &emission.size, &emission.trials})
    match(*param, param->given() ? param->value.maxCoeff() : 1);
  const auto& families = emission.families;
  const auto commonest =
      std::ranges::max(families, {}, [&](math::Family one) { return std::ranges::count(families, one); });
  Words names;
  for (const Index source : sources) names.push_back(words_of(source < 0 ? commonest : families[source]).name);
  put(next.settings, "emission.family", {names, ""});
  next.settings.erase("offline.networks");
  next.channels = static_cast<int>(sources.size());
  return as_saved(next);
}

Start rematched(const Start& start, const Matching& sources) {
  Start next{rematched(start.spec, sources), start.frames};
  Frame& channels = next.frames.channels;
  channels = {matched_rows(channels.centre, sources, 0), matched_rows(channels.scale, sources, 1)};
  return next;
}

Archive rematched(Archive archive, const Start& start, const Matching& sources) {
  if (is_gaussian(start.spec.method)) return archive;
  const math::Emission emission = compile(start.spec, start.frames, {}).layout.emission;
  const math::Layer& last = emission.map.layers[emission.map.depth - 1];
  std::vector<std::pair<int, int>> blocks{{last.weights, last.columns}, {last.bias, 1}, {last.drive, last.driven}};
  if (start.spec.emission.has(math::kDispersed)) blocks.emplace_back(emission.log_variance, 1);
  for (const char* name : {"parameters", "first moments", "second moments"}) {
    const std::vector<double> before = std::exchange(archive.arrays[name], {});
    std::vector<double>& after = archive.arrays[name];
    int done = 0;
    for (const auto& [begin, width] : blocks) {
      after.insert(after.end(), before.begin() + done, before.begin() + begin);
      const Eigen::Map<const Mat> columns(before.data() + begin, width, start.spec.channels);
      append_rows(after, matched_rows(columns.transpose(), sources, 0));
      done = begin + width * start.spec.channels;
    }
    after.insert(after.end(), before.begin() + done, before.end());
  }
  return archive;
}

}  // namespace svmc
