#include "host/api/problem.hpp"

#include "host/api/preparation.hpp"
#include "host/kalman/kalman.hpp"
#include "host/select/structure.hpp"
#include "support/text.hpp"

namespace svmc::offline {
namespace {

constexpr std::size_t kStartNumbers = 2'000'000;
constexpr std::size_t kStretches = 20;
constexpr std::size_t kShortestStretch = 200;

/// The model as the method reads it: with the filter that it rests on, and the dynamics that it takes by default.
Model model_for(Model model, const std::string& method) {
  const Entries& entries = ModelAccess::entries(model);
  const auto found = entries.find("filter.method");
  const bool bootstrap =
      found != entries.end() && lower_case(std::get<std::string>(found->second.value)) == "bootstrap";
  if (method == "rts" || method == "em") {
    const Spec spec = read_spec(ModelAccess::entries(model.set("filter.method", "laplace")));
    const bool unsettled = spec.open && !model.has("emission.family");
    return unsettled || spec.emission.has_counts() ? model : model.set("filter.method", "kalman");
  }
  if (method == "vjf") return model.set("filter.method", "vjf");
  if (method != "fixed-lag" && !model.has("dynamics.kind") && !model.has("dynamics.next"))
    model.set("dynamics.kind", "mlp");
  return bootstrap ? model : model.set("filter.method", "svmc");
}

/// A start is rough anyway, so a long recording gives it only some stretches, evenly spread.
std::vector<RowView> rows_to_start_from(const Problem& problem) {
  const std::size_t length = std::max(kStartNumbers / kStretches / problem.spec.channels, kShortestStretch);
  if (problem.spec.method == Method::kalman || problem.rows.size() <= kStretches * length) return problem.rows;
  std::vector<RowView> rows;
  for (std::size_t k = 0; k < kStretches; ++k) {
    std::ranges::copy(std::span(problem.rows).subspan(k * problem.rows.size() / kStretches, length),
                      std::back_inserter(rows));
    rows[k * length].restart = true;
  }
  return rows;
}

void check_linear(const Spec& spec, const std::string& method) {
  if (suits_laplace(spec)) return;
  refuse(method, " needs linear dynamics and a linear emission, gaussian or of counts. Use ",
         method == "em" ? "svo" : "ffbsi or fixed-lag", " for this model.");
}

}  // namespace

std::string chosen_method(const std::string& given, const std::string& job, const Words& methods) {
  std::string method = lower_case(given);
  if (std::ranges::count(methods, method) == 0)
    refuse("the ", job, " method cannot be ", quote(given), ". The choices are ", join(methods, ", "), ".");
  return method;
}

Problem read_problem(const Model& model, std::span<const Recording> trials, const Options& options) {
  if (!options.targets.empty()) refuse("only a filter takes targets.");
  Problem problem{{read_spec(keys_with_options(model, options)), {}}, {}, {}, {}};
  for (const Recording& trial : trials) {
    check_recording(trial);
    const std::size_t length = trial.observations.rows;
    if (length > kMaxParticles) refuse("a trial may have at most ", kMaxParticles, " rows.");
    if (length > 0) problem.trials.push_back({problem.rows.size(), static_cast<int>(length)});
    for (std::size_t t = 0; t < length; ++t) {
      const RowView& row = problem.rows.emplace_back(RowView{trial.observations.row(t), trial.inputs.row(t), t == 0});
      if (problem.rows.size() == 1)
        fit_to_data(problem.spec, static_cast<int>(row.observation.size()), static_cast<int>(row.inputs.size()));
      check_numbered_row(problem.spec, row, problem.rows.size());
    }
  }
  if (problem.rows.empty()) refuse("there are no rows.");
  return problem;
}

Model structured(const Model& given, std::span<const Recording> trials, const std::string& method,
                 const Options& options) {
  Model model = model_for(given, method);
  if (method == "fixed-lag" || !read_spec(ModelAccess::entries(model)).open) return model;
  const Problem open = read_problem(model, trials, {});
  if (is_linear(open.spec.method)) check_linear(open.spec, method);
  Entries keys = ModelAccess::entries(model);
  keys.try_emplace("emission.kind", Entry{"linear", ""});
  keys.try_emplace("state.lags", Entry{scalar(1), ""});  // which no method for whole recordings serves
  const Structure chosen = choose_structure(keys, open.spec, open.rows, judge_of(options));
  if (options.note) options.note(chosen.account);
  return model_for(ModelAccess::make(chosen.keys), method);
}

Screening::Screening(Problem& problem, Words& warnings) {
  if (!surveys_channels(problem.spec)) return;
  const Screen screen(problem.spec, problem.rows);
  problem.rows = rows_.emplace(screen, problem.rows).views;
  copies = screen.copies();
  for (const Copy& copy : copies) warnings.push_back(copy_warning(copy, numbered_channel));
  for (Index c = 0; c < problem.spec.channels; ++c) {
    if (screen.is_unknown(c)) warnings.push_back(numbered_channel(c) + " hardly varies, so nothing is learned of it.");
  }
}

void start(Problem& problem, const std::string& method, const Options& options) {
  Spec& spec = problem.spec;
  if (!is_linear(spec.method)) {
    variational::check_method(spec, method, options);
    problem.settings = variational::read_settings(spec, method, problem.longest_trial());
  } else {
    check_linear(spec, method);
  }
  static_cast<Start&>(problem) = complete(spec, rows_to_start_from(problem), method, options);
}

Posterior posterior_of(const Spec& spec, const Frames& frames) {
  const Program program = compile_for_host(spec, frames);
  return {{spec, program, program.values}, {}, {}};
}

bool has_times(std::span<const Recording> trials) {
  return std::ranges::any_of(trials, [](const Recording& trial) { return !trial.times.empty(); });
}

std::optional<FilledTrials> fill_steps(const Model& model, std::span<const Recording> trials) {
  if (!has_times(trials) || model.has("dynamics.next")) return std::nullopt;
  return FilledTrials(trials, model.has("time.step") ? model.get("time.step").values[0] : 0);
}

}  // namespace svmc::offline
