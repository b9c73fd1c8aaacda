#include "host/select/selection.hpp"

#include "host/plant/lag_form.hpp"
#include "host/plant/noises.hpp"
#include "host/plant/shapes.hpp"
#include "host/plant/state_form.hpp"
#include "host/select/choose_start.hpp"
#include "host/select/structure.hpp"

namespace svmc {
namespace {

template <class Test>
bool has_key(const Entries& keys, Test test) {
  return std::ranges::any_of(keys, [&](const auto& entry) { return test(entry.first); });
}

bool says_how_to_filter(const std::string& key) {
  return key.starts_with("filter.") || key.starts_with("proposal.") || key == "time.step";
}

/// The NARX estimator's values are not learned row by row, so it starts no model that says how they are to be.
bool says_how_to_learn(const std::string& key) { return key.starts_with("learning.") || key.ends_with(".learn"); }

bool has_continuous_channels(const Entries& keys, const Spec& spec, std::span<const RowView> rows) {
  return keys.contains("emission.family")
             ? !spec.emission.has_counts()
             : std::ranges::count(settle_families(spec, rows), math::Family::gaussian) == spec.channels;
}

bool names_no_part(const Entries& keys, const Spec& open) {
  return !has_key(keys, std::not_fn(says_how_to_filter)) && open.method != Method::dual_ekf &&
         open.method != Method::vjf;
}

/// Under a Gaussian method, unless they name a method or ask for particles.
Entries with_method(Entries keys, const char* gaussian, const Options& options) {
  const bool particles = options.particles || options.backend == Backend::cuda || has_key(keys, [](const auto& key) {
                           return says_how_to_filter(key) && key != "filter.warmup" && key != "time.step";
                         });
  keys.try_emplace("filter.method", Entry{particles ? "svmc" : gaussian, ""});
  return keys;
}

Spec with_a_coordinate_a_channel(Entries keys, const Spec& open) {
  put(keys, "state.dim", {scalar(open.channels), ""});
  return as_saved(read_spec_like(keys, open));
}

Selection with_plant(Selection selection, const plant::Models& models, const Spec& spec,
                     std::span<const RowView> rows) {
  const HeldRows held = hold_rows(spec, rows);
  selection.spec = spec;
  selection.frames = frames_of(spec, held);
  selection.frames.inputs = input_frame_for(spec, held.input_frame);
  selection.frames.needs_double = !is_gaussian(spec.method) && std::ranges::any_of(models, plant::is_beyond_float32);
  selection.orders.clear();
  for (const plant::Candidate& one : models) selection.orders.push_back(one.terms.orders());
  selection.account = plant::describe(models);
  selection.structure = to_toml(write_spec(spec));
  return selection;
}

/// Of `running`, it takes the keys that say how to filter.
std::optional<Selection> as_chosen_plant(const Selection& like, const Entries& running, std::span<const RowView> rows,
                                         const Judge& judge) {
  const Spec& open = like.given;
  const ScreenedRows screened(Screen(open, rows, Screen::Scope::steps), rows);
  const plant::Form form{is_linear(open.method) ? plant::Form::Kind::linear : plant::Form::Kind::formulas};
  const plant::Models models = plant::identify(screened.views, like.orders, form, judge.threads);
  if (models.empty()) return std::nullopt;
  Entries keys = plant::state_space_keys(models);
  for (const auto& entry : running) {
    if (says_how_to_filter(entry.first)) keys.insert(entry);
  }
  return with_plant(like, models, as_saved(read_spec_like(keys, open)), rows);
}

std::optional<Selection> as_lagged_plant(const Selection& like, const Spec& gaps, std::span<const RowView> rows,
                                         const Judge& judge) {
  const std::optional<plant::Form> form = like.identifiable ? plant::form_of_lags(gaps) : std::nullopt;
  if (!form) return std::nullopt;
  HeldRows held = copy_rows(gaps, ScreenedRows(Screen(gaps, rows, Screen::Scope::steps), rows).views);
  held.observations = plant::state_of_row(gaps).apply_to_rows(side_by_side(held.observations, held.inputs));
  const plant::Orders orders{gaps.lags, 0};
  const plant::Models models = plant::identify(RowsOf(held).views, {&orders, 1}, *form, judge.threads);
  if (models.empty()) return std::nullopt;
  return with_plant(like, models, plant::with_narx_values(gaps, models[0]), rows);
}

/// It is chosen under the Kalman filter, however it is then run.
Structure choose_decoder(const Entries& keys, const Spec& open, std::span<const RowView> rows, const Options& options,
                         const Judge& judge) {
  const Entries plain{{"filter.method", {"kalman", ""}}, {"dynamics.kind", {"linear", ""}}};
  Structure chosen = choose_structure(plain, read_spec_like(plain, open), rows, judge);
  chosen.keys.erase("filter.method");
  chosen.keys.insert(keys.begin(), keys.end());
  chosen.keys = with_method(chosen.keys, "kalman", options);
  return chosen;
}

Selection started(Selection like, const Spec& gaps, std::span<const RowView> rows, const Judge& judge,
                  std::uint64_t seed) {
  if (std::optional<Selection> plant = as_lagged_plant(like, gaps, rows, judge)) return std::move(*plant);
  if (like.is_plant()) like.account = like.structure = "";
  like.orders.clear();
  like.given.known_input_sds = gaps.known_input_sds;
  static_cast<Start&>(like) = choose_start(gaps, rows, judge, seed);
  return like;
}

}  // namespace

bool may_hold_plant(const Spec& spec) {
  return spec.inputs > 0 && spec.inputs <= plant::kMostInputs && spec.channels <= plant::kMostOutputs;
}

Selection select_model(const Entries& keys, const Spec& spec, std::span<const RowView> rows, const Options& options,
                       const Judge& judge) {
  const auto said = [&](Selection selection) {
    if (judge.note && !selection.account.empty()) judge.note(selection.account);
    return selection;
  };
  Selection selection;
  selection.given = spec;
  selection.chose_families = spec.open && !keys.contains("emission.family");
  selection.identifiable = spec.lags > 1 && spec.inputs > 0 && spec.targets == 0 && !has_key(keys, says_how_to_learn);
  if (!spec.open) {
    selection.given = as_saved(spec);
    return said(started(selection, spec, rows, judge, options.seed));
  }
  if (spec.inputs > 0 && spec.targets == 0 && has_continuous_channels(keys, spec, rows)) {
    std::optional<Selection> plant;
    if (names_no_part(keys, spec) && may_hold_plant(spec))
      plant = as_chosen_plant(selection, with_method(keys, "ekf", options), rows, judge);
    if (selection.identifiable && spec.channels <= kMaxDim) {
      selection.given = with_a_coordinate_a_channel(keys, spec);
      plant = as_lagged_plant(selection, selection.given, rows, judge);
    }
    if (plant) return said(std::move(*plant));
  }
  selection.identifiable = false;
  const bool plain_decoder = spec.targets > 0 && names_no_part(keys, spec) && spec.method <= Method::bootstrap;
  const Structure chosen =
      plain_decoder ? choose_decoder(keys, spec, rows, options, judge) : choose_structure(keys, spec, rows, judge);
  const Spec gaps = read_spec_like(chosen.keys, spec);
  selection.given = as_saved(gaps);
  selection.account = chosen.account;
  selection.structure = to_toml(chosen.keys);
  return started(said(selection), gaps, rows, judge, options.seed);
}

std::optional<Selection> start_again(const Selection& like, const Spec& gaps, std::span<const RowView> rows,
                                     const Judge& judge, std::uint64_t seed) {
  try {
    return like.given.open ? as_chosen_plant(like, like.spec.settings, rows, judge)
                           : started(like, gaps, rows, judge, seed);
  } catch (const InputError&) {
    return std::nullopt;
  }
}

}  // namespace svmc
