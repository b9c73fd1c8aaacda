#include "host/files/phy.hpp"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <functional>

#include "host/files/arrays.hpp"
#include "host/files/csv_reader.hpp"

namespace svmc {
namespace {

/// The first of these files that the folder has; empty if it has none.
std::string first_file(const std::string& folder, const Names& files) {
  for (const std::string& file : files) {
    std::error_code ignored;
    if (const auto path = std::filesystem::path(folder) / file; std::filesystem::exists(path, ignored)) return path;
  }
  return "";
}

std::optional<double> read_sample_rate(const std::string& params) {
  if (params.empty()) return std::nullopt;
  LineReader lines(params);
  for (std::string_view line; lines.next(line);) {
    if (const std::optional<double> rate = phy_sample_rate(line)) return rate;
  }
  return std::nullopt;
}

using Labels = std::map<double, std::string>;

Labels read_labels(const std::string& file) {
  Labels labels;
  if (file.empty()) return labels;
  CsvReader reader(file, {}, {.header = 1});
  if (reader.names().size() != 2) refuse(file, ": it should have two columns, a cluster and its group.");
  while (reader.next()) {
    if (!std::isnan(reader.number(0))) labels[reader.number(0)] = lower_case(reader.text(1));
  }
  return labels;
}

/// Phy's labels come before Kilosort's own, unless all that they do is to strike out noise.
std::function<bool(double)> choose_clusters(const std::string& folder, const ReadOptions& options) {
  const std::string groups = options.groups.empty() ? "good" : lower_case(options.groups);
  if (groups == "all") return [](double /*cluster*/) { return true; };
  const auto is_wanted = [&](const Labels::value_type& label) {
    return concat(',', groups, ',').find(concat(',', label.second, ',')) != std::string::npos;
  };
  std::string file = first_file(folder, {"cluster_group.tsv", "cluster_groups.csv"});
  Labels labels = read_labels(file);
  if (std::ranges::all_of(labels, [&](const auto& label) { return label.second == "noise" && !is_wanted(label); })) {
    file = first_file(folder, {"cluster_KSLabel.tsv"});
    Labels automatic = read_labels(file);
    if (automatic.empty()) {
      options.warn(folder + (labels.empty() ? ": no file labels the units, so all are taken."
                                            : ": only noise is labelled, so all other units are taken."));
      return [labels](double cluster) { return !labels.contains(cluster); };
    }
    labels.merge(automatic);
  }
  const std::size_t count = labels.size();
  std::erase_if(labels, std::not_fn(is_wanted));
  if (labels.empty())
    refuse(file, ": no unit is in the groups ", groups, ". Choose with --groups, as good,mua or all.");
  options.note(concat(file, ": took the ", groups, " units, which are ", labels.size(), " of its ", count, "."));
  return [labels](double cluster) { return labels.contains(cluster); };
}

}  // namespace

bool is_phy_folder(const std::string& path) { return !path.empty() && !first_file(path, {"spike_times.npy"}).empty(); }

std::optional<double> phy_sample_rate(std::string_view line) {
  const std::size_t equals = line.find('=');
  if (equals == std::string_view::npos || trim(line.substr(0, equals)) != "sample_rate") return std::nullopt;
  line = line.substr(equals + 1);
  const double rate = parse_number(trim(line.substr(0, line.find('#')))).value_or(0);
  return rate > 0 && std::isfinite(rate) ? std::optional(rate) : std::nullopt;
}

SpikeList read_phy(const std::string& folder, const ReadOptions& options) {
  if (!options.bin) refuse(folder, ": this folder lists spikes. Count them with --bin SECONDS.");
  if (!options.trial.empty()) refuse(folder, ": this folder has no column for --trial.");
  SpikeList list{folder, {{}}, read_sample_rate(first_file(folder, {"params.py"}))};
  if (!list.rate && options.time_unit.empty())
    refuse(folder, ": no params.py gives the sample_rate. Give it, as in --time-unit 30000Hz.");
  const std::string labels = first_file(folder, {"spike_clusters.npy", "spike_templates.npy"});
  if (labels.empty()) refuse(folder, ": there is no spike_clusters.npy.");
  const std::vector<double> times = read_npy_file(first_file(folder, {"spike_times.npy"})).values;
  const std::vector<double> clusters = read_npy_file(labels).values;
  if (clusters.size() != times.size())
    refuse(labels, " has ", clusters.size(), " spikes, but spike_times.npy has ", times.size(), ".");
  const std::function<bool(double)> is_chosen = choose_clusters(folder, options);
  std::map<double, std::vector<double>> units;
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (!(clusters[i] >= 0 && clusters[i] < 1e15))
      refuse(labels, ": spike ", i + 1, " has the cluster ", clusters[i], ".");
    if (is_chosen(clusters[i])) units[clusters[i]].push_back(times[i]);
  }
  for (auto& [cluster, spikes] : units) list.trials[0].units[std::to_string(std::llround(cluster))] = std::move(spikes);
  return list;
}

}  // namespace svmc
