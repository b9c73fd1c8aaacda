// What can run here and, with --check, whether it gives the reference's answers.
#include <cmath>
#include <cstdlib>
#include <iomanip>

#include "cli/arguments.hpp"
#include "cli/output.hpp"
#include "support/text.hpp"

namespace svmc::cli {
namespace {

/// Without resampling every back end draws the same numbers, and differs by round-off alone: some 1e-5 of an sd, or of
/// a nat. A fault shows as 0.1 or more.
constexpr double kRoundOff = 0.01;
constexpr std::int64_t kRows = 6;
constexpr std::int64_t kParticles = 777;  // which leaves a tile part empty

/// Resampling parts two runs, so there the exact filter is the judge. This is five standard errors of the evidence.
constexpr double kMonteCarloError = 0.15;
constexpr std::int64_t kResampledParticles = 20'011;

/// Enough for two updates of online EM to take effect.
constexpr std::int64_t kAdaptingRows = 84;

constexpr const char* kState = "state = { dim = 2, mean = 0, variance = 1 }\n";
constexpr const char* kTurn = "dynamics = { kind = 'linear', A = [[0.9, -0.2], [0.2, 0.9]], noise = 0.1 }\n";
constexpr const char* kLoadings = "emission.C = [[1, 0], [0.5, 1], [-0.5, 0.5]]\n";

/// A small job that takes one way through a back end.
struct Case {
  const char* name;
  std::function<std::vector<Estimate>(Backend)> run;
  std::vector<Estimate> wanted = run(Backend::reference);
  double tolerance = kRoundOff;
};

Model model_of(const std::string& dynamics, const char* rest) {
  return parse_model(concat(kState, dynamics, kLoadings, rest));
}

std::string gp(int side, double length_scale, const char* more) {
  return concat("dynamics = { inducing = { low = [-3, -3], high = [3, 3], shape = [", side, ", ", side,
                "] }, kernel_variance = 0.1, length_scale = ", length_scale, ", noise = 0.1, ", more, " }\n");
}

Recording data_for(const char* rest, std::int64_t rows = kRows) {
  return {simulate(model_of(kTurn, rest), {.steps = rows}).observations};
}

std::vector<Estimate> estimates(const Model& model, const Recording& data, const Options& options) {
  Filter filter(model, options);
  const std::span<const Estimate> all = filter.run(data);
  return {all.begin(), all.end()};
}

Case filtering(const char* name, const std::string& dynamics, const char* rest, std::int64_t particles = kParticles,
               std::int64_t rows = kRows) {
  return {name, [=, model = model_of(dynamics, rest), data = data_for(rest, rows)](Backend backend) {
            return estimates(model, data, {.backend = backend, .particles = particles, .ess_threshold = 0});
          }};
}

Case resampling(const char* rest) {
  const Model model = model_of(kTurn, rest);
  const Recording data = data_for(rest);
  return {"resampling",
          [=](Backend backend) {
            return estimates(model, data, {.backend = backend, .particles = kResampledParticles, .ess_threshold = 1});
          },
          estimates(model, data, {.method = "kalman"}), kMonteCarloError};
}

Case banking(const char* rest) {
  const Model model = model_of(
      "parameters.a = 0.9\ndynamics = { next = ['a * x1 - 0.2 * x2', '0.2 * x1 + a * x2'], noise = 0.1 }\n", rest);
  return {"bank", [=, data = data_for(rest)](Backend backend) {
            Bank bank(model, {.names = {"a"},
                              .values = {3, 1, {0.5, 0.7, 0.9}},
                              .run = {.backend = backend, .particles = kParticles, .ess_threshold = 0},
                              .estimates = true});
            bank.run(data);
            std::vector<Estimate> all;
            for (std::size_t member = 0; member < 3; ++member)
              std::ranges::copy(bank.estimates(member), std::back_inserter(all));
            return all;
          }};
}

/// A GP of 100 points has a product large enough for cuBLAS. The sharp sensor keeps online EM's weights even.
std::vector<Case> make_cases() {
  const char* const gaussian = "emission.noise = 0.5\n";
  return {
      filtering("linear", kTurn, gaussian),
      filtering(
          "formulas",
          "dynamics = { kind = 'formula', next = ['0.9 * x1 - 0.2 * sin(x2)', '0.2 * x1 + 0.9 * x2'], noise = 0.1 }\n",
          "emission.family = 'student_t'\nemission.scale = 0.5"),
      filtering("gp", gp(3, 2, "diffusion = 1e-4"),
                "emission.family = 'poisson'\nemission.offset = 1\nemission.learn = ['C']"),
      filtering("cuBLAS", gp(10, 0.6, "diffusion = 0"), "emission.noise = 0.5\nlearning.steps = 0", 77),
      filtering("online EM", gp(2, 3, "diffusion = 0, learn = ['noise', 'kernel_variance']"), "emission.noise = 1e-4",
                40, kAdaptingRows),
      banking(gaussian),
      resampling(gaussian)};
}

/// In sds of the state, or in nats. NaN if either run has one.
double largest_gap(std::span<const Estimate> got, std::span<const Estimate> wanted) {
  if (got.size() != wanted.size()) return NAN;
  double largest = 0;
  const auto see = [&](double gap) {
    largest = std::abs(gap) <= largest || std::isnan(largest) ? largest : std::abs(gap);
  };
  for (std::size_t t = 0; t < wanted.size(); ++t) {
    see(got[t].log_evidence - wanted[t].log_evidence);
    for (std::size_t i = 0; i < wanted[t].mean.size(); ++i) {
      see((got[t].mean[i] - wanted[t].mean[i]) / wanted[t].sd[i]);
      see(got[t].sd[i] / wanted[t].sd[i] - 1);
    }
  }
  return largest;
}

bool check(const std::string& name, Backend backend, std::span<const Case> cases, Output& out) {
  bool sound = true;
  out.text(concat(std::left, std::setw(15), name));
  for (const Case& one : cases) {
    out.text(one.name);
    try {
      const double gap = largest_gap(one.run(backend), one.wanted);
      sound = sound && gap < one.tolerance;
      out.text(concat(gap < one.tolerance ? " " : " WRONG by ", std::setprecision(1), gap));
    } catch (const std::runtime_error& error) {
      sound = false;
      out.text(concat(" FAILED: ", error.what()));
    }
    out.text(&one == &cases.back() ? "\n" : ", ");
    out.flush();
  }
  return sound;
}

void check_backends(const BackendInfo& cuda, Output& out) {
  const std::vector<Case> cases = make_cases();
  out.text("\nThe largest gap from the reference, in sds or nats:\n");
  std::vector<std::string> failed;
  if (!check("cpu", Backend::cpu, cases, out)) failed.emplace_back("cpu");
  for (const std::string kind : {"general", "compiled"}) {
    if (!cuda.usable || (kind == "compiled" && cuda.detail.find(kind) == std::string::npos)) continue;
    ::setenv("SVMC_KERNEL", kind.c_str(), 1);  // NOLINT(concurrency-mt-unsafe): no other thread is at work
    if (!check("cuda, " + kind, Backend::cuda, cases, out)) failed.push_back("cuda, " + kind);
  }
  out.text(failed.empty()
               ? "Verdict: every usable back end is right.\n"
               : concat("Verdict: do not use ", join(failed, " or "), ". Please report all of the above.\n"));
  out.flush();
  if (!failed.empty()) throw std::runtime_error("the check failed.");
}

}  // namespace

void info_command(const Arguments& arguments) {
  Output out("");
  out.text(concat("svmc ", version(), "\n"));
  const std::vector<BackendInfo> all = backends();
  for (const BackendInfo& backend : all) {
    out.text(concat(std::left, std::setw(11), backend.name, backend.usable ? "usable: " : "unusable: ", backend.detail,
                    "\n"));
  }
  out.flush();
  if (arguments.check) check_backends(all[0], out);
}

}  // namespace svmc::cli
