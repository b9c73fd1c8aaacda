#include "host/api/migration.hpp"

#include "host/model/frame.hpp"
#include "host/model/spec.hpp"
#include "host/select/row_log.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// Format 3 logged so many rows of a model that learns.
constexpr Index kWindowRows = 256;

template <class Edit>
void edit_model(Archive& archive, Edit edit) {
  Model model = parse_model(archive.text("model"));
  edit(model);
  archive.texts["model"] = to_toml(ModelAccess::entries(model));
}

/// With a column for each of so many items.
Mat matrix_in(const Archive& archive, const std::string& name, Index rows, Index columns) {
  return as_vector(archive.array(name, rows * columns)).reshaped(rows, columns);
}

Index count_in(const Archive& archive, const std::string& name) { return archive.count(name, kMaxChannels); }

/// Format 1 had no anchored frame and no online EM, and both had only the paper's objective for VJF. Neither has a
/// given model, so they go on with no repairs and no new starts.
void from_format_2(Archive& archive) {
  edit_model(archive, [](Model& model) {
    if (!model.has("learning.frame")) model.set("learning.frame", "free");
    if (model.has("learning.noise_penalty")) model.set("learning.objective", "factorised");
  });
  if (archive.arrays.contains("review")) {  // every row counted in full
    const double rows = archive.array("review", 8)[0];
    archive.arrays["review information"].assign(rows > 0 && rows < kEmBlock ? static_cast<std::size_t>(rows) : 0, 1);
  }
  if (!archive.arrays.contains("status")) return;
  // The box that the estimates have visited is as good a start for the particles'.
  const Index dim = std::ssize(archive.array("region low"));
  const Frame state{matrix_in(archive, "state centre", dim, 1), matrix_in(archive, "state scale", dim, 1)};
  const Mat edges = stacked(matrix_in(archive, "region low", 1, dim), matrix_in(archive, "region high", 1, dim));
  archive.arrays["visited"] = as_array(state.inner_rows(edges).transpose().reshaped());
}

/// With no alarm pending, and a structure that is settled.
void put_schedule(Archive& archive, double first, double growth_due, double renewed) {
  archive.arrays["schedule"] = {first, growth_due, 0, 0, 0, 0, renewed, 1};
  archive.arrays["detector"].resize(6);
}

/// The screen then tests no step.
std::vector<double> open_steps(Index channels) {
  return as_array(Vec{{HUGE_VAL, HUGE_VAL, NAN, 0}}.replicate(channels, 1));
}

/// A model that learns had its rows in rings, with faulty values already dropped.
void log_from_window(Archive& archive) {
  const Index channels = count_in(archive, "channels");
  const std::int64_t count = archive.count("window count", 0x1p53);
  std::vector<Index> order;
  for (std::int64_t row = count - std::min(count, kWindowRows); row < count; ++row) order.push_back(row % kWindowRows);
  const auto unrolled = [&](const char* name, Index rows) {
    return as_array(Mat(matrix_in(archive, concat("window ", name), rows, kWindowRows)(Eigen::all, order)).reshaped());
  };
  auto& arrays = archive.arrays;
  arrays["log count"] = {static_cast<double>(count)};
  std::vector<double>& values = arrays["log observations"] = unrolled("observations", channels);
  arrays["log inputs"] = unrolled("inputs", count_in(archive, "inputs"));
  arrays["log restarts"] = unrolled("restarts", 1);
  arrays["log row evidence"] = unrolled("log evidence", 1);
  static_assert(kLoggedStates == kWindowRows);
  arrays["log means"] = archive.array("window means");
  arrays["log draws"] = archive.array("window draws");
  const std::vector<double> shown = unrolled("shown", channels);
  std::vector<double>& withheld = arrays["log withheld"];
  std::vector<double>& faulty = arrays["log faulty"];
  for (std::size_t i = 0; i < shown.size(); ++i) {
    if (std::isnan(shown[i]) == std::isnan(values[i])) continue;
    (std::isnan(shown[i]) ? withheld : faulty).push_back(static_cast<double>(i));
    if (std::isnan(values[i])) values[i] = shown[i];
  }

  // Its fourth count is when a start that had little to go on was to be made again, or −1; the fifth is the last
  // repair; and the sixth is 1 if the start saw nothing.
  std::vector<double> counts = archive.array("supervisor");
  counts.resize(6);
  const auto now = static_cast<double>(count);
  put_schedule(archive, now - static_cast<double>(order.size()), std::max(counts[3], 0.0),
               std::clamp(counts[4], 0.0, now));
  arrays["screen blank"] = {counts[5]};
  arrays["screen steps"] = open_steps(channels);
}

/// A plant's filter had a row of its own for each: whether it starts a trial, its channels and its inputs.
void log_from_plant_rows(Archive& archive) {
  constexpr Index kMostRows = 32'768;
  const Index channels = count_in(archive, "channels");
  const Index inputs = count_in(archive, "inputs");
  const Index width = 1 + channels + inputs;
  const Index count = std::ssize(archive.array("plant rows")) / width;
  const Mat rows = matrix_in(archive, "plant rows", width, count).rightCols(std::min(count, kMostRows));
  auto& arrays = archive.arrays;
  const auto now = static_cast<double>(rows.cols());
  arrays["log count"] = {now};
  arrays["log restarts"] = as_array(rows.row(0));
  arrays["log observations"] = as_array(Mat(rows.middleRows(1, channels)).reshaped());
  arrays["log inputs"] = as_array(Mat(rows.bottomRows(inputs)).reshaped());
  arrays["log row evidence"].resize(rows.cols());  // which no challenge to a plant reads
  for (const char* name : {"log means", "log draws", "log withheld", "log faulty"}) arrays[name].clear();
  put_schedule(archive, 0, now + static_cast<double>(archive.count("plant wait", 0x1p52)), now);
}

/// It tested steps alone, and left out any channel that had had no value.
void screen_from_plant(Archive& archive) {
  const Index channels = count_in(archive, "channels");
  auto& arrays = archive.arrays;
  const Vec heard =
      arrays.contains("heard channels") ? Vec(matrix_in(archive, "heard channels", channels, 1)) : Vec::Ones(channels);
  std::vector<double> fields;
  for (Index c = 0; c < channels; ++c) {
    fields.insert(fields.end(), {1 - heard[c], -1, NAN, 0, HUGE_VAL, archive.array("channel centre", channels)[c],
                                 std::pow(archive.array("channel scale", channels)[c], 2)});
  }
  arrays["screen channels"] = fields;
  arrays["screen steps"] = arrays.contains("spike gates") ? archive.array("spike gates") : open_steps(channels);
  arrays["screen inputs"].assign(count_in(archive, "inputs"), NAN);
  arrays["screen blank"] = {0};
}

/// A plant's model that was chosen has no given model. Nor has an early file of one with lags, which fixed no value.
void selection_from_plant(Archive& archive) {
  const Entries keys = ModelAccess::entries(parse_model(archive.text("model")));
  const Spec spec = read_spec(keys);
  if (archive.arrays.contains("placing channels"))
    edit_model(archive, [](Model& model) { model.set("filter.initial_lags", "observed"); });
  if (spec.lags > 1) archive.arrays["identifiable"] = {1};
  if (archive.texts.contains("given model")) return;
  Entries given = spec.settings;
  for (const char* key : {"learning.dynamics", "learning.frame"}) given.erase(key);
  archive.texts[spec.lags > 1 ? "given model" : "open model"] = spec.lags > 1 ? to_toml(given) : "";
}

/// A mechanism had parts of its own for its particles.
void from_cloud(Archive& archive) {
  auto& arrays = archive.arrays;
  arrays["trial steps"] = archive.array("steps");
  const std::vector<double>& s = archive.array("cloud status", 4);
  arrays["status"] = {s[0], s[3], s[1], s[2], 1, 1, 1, 1};
  arrays["records"] = archive.array("cloud records");
  arrays["log weights"] = archive.array("cloud log weights");
  for (const char* name : {"parameters", "first moments", "second moments"}) arrays[name].clear();
}

/// Its t ran on from trial to trial. A model that was on probation goes on as any that learns.
void from_format_3(Archive& archive) {
  archive.arrays["time"] = archive.arrays["trial steps"] = archive.array("steps");
  if (archive.arrays.contains("mechanism")) {  // which passed over the keys of a proposal
    Entries keys = ModelAccess::entries(parse_model(archive.text("model")));
    forget_proposal(keys);
    archive.texts["model"] = to_toml(keys);
  }
  if (archive.arrays.contains("supervisor")) log_from_window(archive);
  if (!archive.arrays.contains("plant rows")) return;
  log_from_plant_rows(archive);
  screen_from_plant(archive);
  selection_from_plant(archive);
}

}  // namespace

Archive migrated(Archive archive) {
  if (archive.format <= 2) from_format_2(archive);
  if (archive.format <= 3) from_format_3(archive);
  if (archive.arrays.contains("cloud status")) from_cloud(archive);
  if (archive.arrays.contains("audited parameters") && !archive.arrays.contains("audited at")) {
    const std::int64_t count = archive.count("log count", 0x1p53);  // it was the latest block
    archive.arrays["audited at"] = {static_cast<double>(count - count % kBlockRows)};
  }
  archive.format = Archive::kFormat;
  return archive;
}

}  // namespace svmc
