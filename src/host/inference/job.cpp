#include "host/inference/job.hpp"

#include <chrono>

namespace svmc {
namespace {

constexpr std::chrono::seconds kCheckpointEvery{10};

std::string describe_job(const Estimand& estimand, const JobOptions& options, const std::string& settings) {
  std::string numbers;
  for (const RowView& row : estimand.rows) {
    numbers += row.restart ? '\n' : ';';
    for (const auto part : {row.observation, row.inputs, std::span(&row.time, 1)}) {
      for (const double value : part) append_number(numbers += ',', value);
    }
  }
  return concat(settings, "\nseed ", options.run.seed, "\ndata ", checksum(numbers), "\n", to_toml(estimand.keys));
}

}  // namespace

void run_job(const Estimand& estimand, const JobOptions& options, const std::string& settings, std::int64_t iterations,
             const JobSteps& steps) {
  const std::filesystem::path& path = options.checkpoint;
  const std::string job = path.empty() ? "" : describe_job(estimand, options, settings);
  std::int64_t done = 0;
  if (std::error_code ignored; std::filesystem::exists(path, ignored)) {
    try {
      const Archive archive = read_archive(path);
      if (!archive.texts.contains("job") || archive.text("job") != job)
        refuse("this is not a checkpoint of the same model, data and options. Give those, or another path.");
      done = archive.count("iterations", static_cast<double>(iterations));
      steps.restore(archive);
    } catch (const InputError& error) {
      refuse(path.string(), ": ", error.what());
    }
  }
  auto due = std::chrono::steady_clock::now();  // at once, so that a path that cannot be written costs little
  const auto save = [&] {
    if (path.empty()) return;
    Archive archive;
    archive.texts["job"] = job;
    archive.arrays["iterations"] = {static_cast<double>(done)};
    steps.save(archive);
    write_archive(archive, path);
    due = std::chrono::steady_clock::now() + kCheckpointEvery;
  };
  while (done < iterations) {
    steps.iterate(done++);
    try {
      if (options.progress) options.progress(done, iterations);
    } catch (...) {
      save();
      throw;
    }
    if (done == iterations || std::chrono::steady_clock::now() >= due) save();
  }
}

}  // namespace svmc
