#include "host/files/phy.hpp"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <set>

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

/// Phy's labels come before Kilosort's own. Nothing stands for every unit.
std::optional<std::set<double>> chosen_clusters(const std::string& folder, const ReadOptions& options) {
  const std::string groups = options.groups.empty() ? "good" : lower_case(options.groups);
  if (groups == "all") return std::nullopt;
  for (const char* name : {"cluster_group.tsv", "cluster_groups.csv", "cluster_KSLabel.tsv"}) {
    const std::string file = first_file(folder, {name});
    if (file.empty()) continue;
    CsvReader labels(file, {}, {.header = 1});
    if (labels.names().size() != 2) refuse(file, ": it should have two columns, a cluster and its group.");
    std::set<double> chosen;
    long long count = 0;
    for (; labels.next(); ++count) {
      if (concat(',', groups, ',').find(concat(',', lower_case(labels.text(1)), ',')) != std::string::npos &&
          !std::isnan(labels.number(0)))
        chosen.insert(labels.number(0));
    }
    if (count == 0) continue;
    if (chosen.empty())
      refuse(file, ": no unit is in the groups ", groups, ". Choose with --groups, as good,mua or all.");
    options.note(concat(file, ": took the ", groups, " units, which are ", chosen.size(), " of its ", count, "."));
    return chosen;
  }
  options.warn(folder + ": no file labels the units, so all are taken.");
  return std::nullopt;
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
  const std::optional<std::set<double>> chosen = chosen_clusters(folder, options);
  std::map<double, std::vector<double>> units;
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (!(clusters[i] >= 0 && clusters[i] < 1e15))
      refuse(labels, ": spike ", i + 1, " has the cluster ", clusters[i], ".");
    if (!chosen || chosen->contains(clusters[i])) units[clusters[i]].push_back(times[i]);
  }
  for (auto& [cluster, spikes] : units) list.trials[0].units[std::to_string(std::llround(cluster))] = std::move(spikes);
  return list;
}

}  // namespace svmc
