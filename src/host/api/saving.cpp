// A Filter as an Archive, and back. docs/saved-state.md lists the parts.
#include <cmath>

#include "host/api/filter_impl.hpp"
#include "host/api/migration.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

constexpr std::string_view kNote = "note ";
constexpr std::string_view kValuesOf = "values of ";

/// Before a held row's values, where 1 is a trial's start.
constexpr int kSkippedRow = -1;

template <class Visit>
void each_frame(Frames& frames, const Spec& spec, Visit visit) {
  visit("state", frames.state, spec.dim);
  visit("input", frames.inputs, spec.inputs);
  visit("channel", frames.channels, spec.channels);
}

/// What it takes to start the model again.
void save_selection(const Selection& model, Archive& archive) {
  if (!model.account.empty()) archive.texts.insert({{"choice", model.account}, {"structure", model.structure}});
  if (!model.given.open) archive.texts["given model"] = to_toml(write_spec(model.given));
  if (model.chose_families) archive.arrays["chose families"] = {1};
  if (model.identifiable) archive.arrays["identifiable"] = {1};
  for (const plant::Orders orders : model.orders) {
    archive.arrays["plant lags"].push_back(orders.lags);
    archive.arrays["plant delay"].push_back(orders.delay);
  }
}

Entries keys_in(const Archive& archive, const std::string& name) {
  return ModelAccess::entries(parse_model(archive.text(name)));
}

/// Tables would be slow to write and to read as text. Each is an array of its values, and then its columns.
void save_keys(Entries keys, Archive& archive) {
  std::erase_if(keys, [&](const auto& entry) {
    const auto* const bulk = std::get_if<Bulk>(&entry.second.value);
    if (bulk == nullptr) return false;
    std::vector<double>& array = archive.arrays[concat(kValuesOf, entry.first)] = (*bulk)->matrix.values;
    array.push_back(static_cast<double>((*bulk)->matrix.columns));
    return true;
  });
  archive.texts["model"] = to_toml(keys);
}

Model saved_model(const Archive& archive) {
  Entries keys = keys_in(archive, "model");
  for (const auto& [name, array] : archive.arrays) {
    if (!name.starts_with(kValuesOf)) continue;
    if (array.empty() || !(array.back() >= 1 && array.back() < static_cast<double>(array.size())))
      refuse("the part ", quote(name), " is out of range.");
    const auto columns = static_cast<std::size_t>(array.back());
    put(keys, name.substr(kValuesOf.size()),
        {Numbers{{(array.size() - 1) / columns, columns, {array.begin(), array.end() - 1}}, 2}, ""});
  }
  return ModelAccess::make(std::move(keys));
}

void restore_selection(const Archive& archive, Selection& model) {
  const Spec& spec = model.spec;
  if (archive.texts.contains("choice"))
    std::tie(model.account, model.structure) = std::pair(archive.text("choice"), archive.text("structure"));
  model.given =
      read_spec_like(keys_in(archive, archive.texts.contains("given model") ? "given model" : "open model"), spec);
  model.chose_families = archive.arrays.contains("chose families");
  model.identifiable = archive.arrays.contains("identifiable");
  const std::size_t count = archive.arrays.contains("plant lags") ? archive.array("plant lags").size() : 0;
  for (std::size_t i = 0; i < count; ++i) {
    const auto [lags, delay] = std::pair(archive.array("plant lags")[i], archive.array("plant delay", count)[i]);
    if (!(lags >= 1 && delay >= 0 && lags + delay <= kMaxDim)) refuse("its plant's orders are out of range.");
    model.orders.push_back({static_cast<int>(lags), static_cast<int>(delay)});
  }
  const bool matches = model.given.open ? model.is_plant() && may_hold_plant(spec) && model.orders[0].lags > 1 &&
                                              (count == 1 || std::cmp_equal(count, spec.channels))
                                        : model.given.dim == spec.dim && model.given.method == spec.method;
  if (!matches) refuse("its given model does not match its model.");
}

Options options_for(const Archive& archive, Options options) {
  const std::uint64_t seed = std::strtoull(archive.text("seed").c_str(), nullptr, 10);
  if (options.method || options.particles || options.ess_threshold || (options.seed != 0 && options.seed != seed)) {
    refuse("a saved filter brings its own method, particles, threshold and seed. Leave them unset.");
  }
  options.seed = seed;
  if (options.backend == Backend::automatic && archive.arrays.contains("in double"))
    options.backend = Backend::reference;
  return options;
}

}  // namespace

Archive Filter::Impl::archive() const {
  check_intact();
  if (mechanism && queue.size() > 0)
    refuse("a row was refused, and later ones are still held. Flush the filter, and then save it.");
  Archive archive;
  archive.texts["seed"] = std::to_string(options.seed);
  save_keys(current_keys(), archive);
  if (given_particles)
    archive.arrays.insert(
        {{"given states", given_particles->states.values}, {"given weights", given_particles->weights}});
  if (supervisor() != nullptr) save_selection(model, archive);
  for (const auto& [name, text] : notes) archive.texts[concat(kNote, name)] = text;
  const auto count = [&](const char* name, auto value) { archive.arrays[name] = {static_cast<double>(value)}; };
  count("channels", spec.channels);
  count("inputs", spec.inputs);
  count("steps", results.steps());
  count("time", results.time());
  count("log evidence", results.log_evidence());
  count("restart", restart);
  if (mechanism) count("mechanism", 1);
  if (has_times) count("has times", 1);
  if (skipped_steps) skipped_steps->save(archive);
  parts.save(archive);
  count("started", estimator != nullptr);
  std::vector<double>& held = archive.arrays["held rows"];
  for (const RowView& row : queue.views()) {
    held.push_back(row.restart ? 1 : row.skipped ? kSkippedRow : 0);
    for (const auto part : {row.observation, row.inputs}) held.insert(held.end(), part.begin(), part.end());
    for (Index k = 0; k < spec.targets; ++k) held.push_back(row.target(k));
  }
  if (!estimator) return archive;
  archive.arrays["region low"] = low;
  archive.arrays["region high"] = high;
  Frames copy = frames;
  each_frame(copy, spec, [&](const std::string& name, const Frame& frame, int /*size*/) {
    archive.arrays[name + " centre"] = as_array(frame.centre);
    archive.arrays[name + " scale"] = as_array(frame.scale);
  });
  count("needs double", frames.needs_double);
  if (is_gaussian(spec.method) ? options.backend == Backend::reference : estimator->backend() == "reference")
    count("in double", 1);
  estimator->save(archive);
  return archive;
}

void Filter::Impl::restore(const Archive& archive, bool new_recording) {
  for (const auto& [name, text] : archive.texts) {
    if (name.starts_with(kNote)) notes[name.substr(kNote.size())] = text;
  }
  parts.restore(archive);
  starts_recording = new_recording;
  if (archive.arrays.contains("mechanism") && !mechanism) become_mechanism();
  has_times = archive.arrays.contains("has times") && (mechanism || !new_recording);  // new rows may be a step apart
  const auto channels = static_cast<int>(archive.count("channels", kMaxChannels));
  if (channels > 0 && parts.targets().empty() && !options.targets.empty())
    refuse("the saved filter has no targets, and cannot be given any now.");
  if (channels > 0) meet_data(channels, static_cast<int>(archive.count("inputs", math::kMaxInputs)));
  restart = archive.count("restart", 1) == 1 || new_recording;
  if (!mechanism && archive.arrays.contains("clock")) skipped_steps.emplace(spec.time_step).restore(archive, restart);
  if (!new_recording) {
    results.resume(archive.count("steps", 0x1p53), archive.count("time", 0x1p53), archive.array("log evidence", 1)[0]);
  }

  const std::size_t width = 1 + spec.channels + spec.inputs + spec.targets;
  for (std::span held(archive.array("held rows")); held.size() >= width; held = held.subspan(width)) {
    queue.push({held.subspan(1, spec.channels), held.subspan(1 + spec.channels, spec.inputs), held[0] > 0, NAN,
                held[0] == kSkippedRow, held.first(width).last(spec.targets)});
  }
  if (new_recording && queue.size() > 0)
    refuse("the filter was saved with rows still held, so it has learned nothing to start from. Resume it.");
  if (archive.arrays.contains("given states")) {
    const auto count = static_cast<std::size_t>(spec.particles);
    set_particles(
        {{count, static_cast<std::size_t>(spec.dim), archive.array("given states")}, archive.array("given weights")});
  }
  if (archive.count("started", 1) == 0) return;
  if (channels == 0 || spec.open || !spec.left_out().empty()) refuse("the model of a started filter is not complete.");
  low = archive.array("region low", spec.dim);
  high = archive.array("region high", spec.dim);
  each_frame(frames, spec, [&](const std::string& name, Frame& frame, int size) {
    frame = {as_vector(archive.array(name + " centre", size)), as_vector(archive.array(name + " scale", size))};
    if (!(frame.centre + frame.scale).allFinite() || (frame.scale.array() <= 0).any())
      refuse("its ", name, " units are out of range.");
  });
  frames.needs_double = archive.count("needs double", 1) == 1;
  const bool open = archive.texts.contains("open model");
  if (!mechanism && (open || archive.texts.contains("given model"))) {
    restore_selection(archive, model);
    estimator = make_supervisor(open ? std::optional(keys_in(archive, "open model")) : std::nullopt);
  } else {
    make_whole();
  }
  estimator->restore(archive);
}

void Filter::save(const std::filesystem::path& path) const { write_archive(impl_->caught_up().archive(), path); }

Filter Filter::load(const std::filesystem::path& path, const Options& options, bool new_recording) {
  try {
    Archive archive = migrated(read_archive(path));
    if (new_recording) archive.arrays.erase("trial");
    Filter filter(saved_model(archive), options_for(archive, options));
    filter.impl_->restore(archive, new_recording);
    return filter;
  } catch (const InputError& error) {
    refuse(path.string(), ": ", error.what());
  }
}

Filter Filter::resume(const std::filesystem::path& path, const Options& options) { return load(path, options, false); }

Filter Filter::start_from(const std::filesystem::path& path, const Options& options) {
  return load(path, options, true);
}

}  // namespace svmc
