#include "host/variational/assembly.hpp"

#include <cmath>
#include <utility>

#include "host/model/networks.hpp"
#include "host/variational/typical_row.hpp"
#include "support/text.hpp"

namespace svmc::variational {
namespace {

constexpr double kMostValues = 1e8;
constexpr double kInputsAtFullRate = 10;

class Assembler {
 public:
  Assembler(const Spec& spec, const Frames& frames, const Options& options)
      : spec_(spec), result_{compile(spec, frames, {options.seed}), {}, {}}, dim_(spec.dim) {
    model_ = program_.layout;
    model_.emission.quadratic = false;  // that shortcut needs the Laplace approximation
    model_.dynamics.region = {};
    for (int* gaussian : {&plan_.transition, &plan_.leading, &plan_.reading, &plan_.proposal})
      *gaussian = work(4 * dim_);
  }

  Assembly for_sweeps(const Settings& settings, ProposalKind proposal) {
    const Vec log_variances = as_vector(std::span(program_.values).subspan(model_.dynamics.log_variance, dim_));
    const Vec near = stacked(Vec::Zero(dim_), log_variances);
    const std::vector<int>& hidden = settings.hidden;
    plan_.subparticles = settings.subparticles;
    plan_.joint = settings.joint;
    plan_.features = spec_.channels + spec_.inputs + 1;
    result_.networks.begin = model_.values;
    if (settings.varying) plan_.spread = network(spec_.arguments(), hidden, Vec::Zero(dim_), model_.work.previous);
    if (settings.subparticles > 0) {
      plan_.context = reader(hidden, settings.window);
      plan_.reverse = network(spec_.arguments(), hidden, near, model_.work.previous);
    }
    if (proposal == ProposalKind::bootstrap) {
      plan_.proposing = Proposing::bootstrap;
    } else if (proposal == ProposalKind::scaled) {
      plan_.proposing = Proposing::scaled;
      plan_.scaled_rows = settings.time_steps;
      plan_.scaled =
          append(stacked(Vec::Zero(dim_), stacked(Vec::Ones(dim_), Vec::Zero(dim_))).replicate(settings.time_steps, 1));
    } else {
      plan_.encoder = reader(proposal == ProposalKind::linear ? std::vector<int>() : hidden, 0);
      if (settings.separate) plan_.twin = network(spec_.arguments(), hidden, near, model_.work.previous);
    }
    result_.networks.end = model_.values;
    program_.rates.resize(result_.networks.begin);
    program_.rates.resize(result_.networks.end, spec_.rate);
    if (settings.varying) std::fill_n(&program_.rates[plan_.spread.layers[hidden.size()].bias], dim_, 0);
    model_.learning.proposal = {};
    model_.learning.model = {0, model_.values};
    return finish(settings.method);
  }

  /// The recognition network lies where a particle filter's proposal would. It feeds on its own output, so it starts
  /// by keeping as much of the last mean as a Kalman filter would: with more, informative rows set it swinging.
  Assembly for_vjf() {
    const math::Proposal& proposal = model_.proposal;
    const TypicalRow row = typical_row(spec_, program_.frames);
    const Vec log_noise = as_vector(std::span(program_.values).subspan(model_.dynamics.log_variance, dim_));
    const Vec kept = (1 + log_noise.array().exp() * row.information.array()).inverse();
    put(proposal.slope, kept);
    put(proposal.map.layers[proposal.map.depth - 1].bias + dim_,
        (log_noise.array() + (2 * kept.array()).log()).max(-20).min(0));
    put(proposal.channel_units, stacked(row.channels.centre, row.channels.scale.cwiseInverse()));
    for (int i = 0; i < proposal.map.depth; ++i) {
      const math::Layer& layer = proposal.map.layers[i];
      const int inputs = layer.columns + (i == 0 ? spec_.channels : 0);
      slow_down(layer.weights, layer.rows * layer.columns, inputs);
      if (i == 0) slow_down(proposal.channel_weights, layer.rows * spec_.channels, inputs);
    }
    plan_.factorised = spec_.factorised;
    plan_.predictive = work(2 * dim_);
    plan_.standard_row = append(Vec::Zero(spec_.channels));
    plan_.noise_penalty = spec_.dynamics.noise.learn ? static_cast<float>(spec_.noise_penalty) : 0;
    const Frames& frames = program_.frames;
    if (spec_.anchored && spec_.emission.network.layers[0].weights.learn) {
      const Vec norms = spec_.emission.network.layers[0].weights.value.colwise().norm();
      plan_.loading_units = append(stacked(frames.channels.scale, frames.state.scale.cwiseProduct(norms)) /
                                   frames.channels.scale.maxCoeff());
    }
    result_.networks = model_.learning.proposal;
    return finish("vjf");
  }

 private:
  int work(int count) { return std::exchange(model_.work.size, model_.work.size + count); }

  void put(int at, const Vec& value) { std::ranges::copy(value, program_.values.begin() + at); }

  /// Adam moves every weight by about its rate, so a unit's output would move in proportion to its inputs.
  void slow_down(int weights, int count, int inputs) {
    for (double& rate : std::span(program_.rates).subspan(weights, count))
      rate *= std::min(1.0, kInputsAtFullRate / inputs);
  }

  int append(const Mat& value) {
    model_.values += static_cast<int>(value.size());
    return append_rows(program_.values, value);
  }

  /// It starts by giving `start` for any input.
  math::Map network(int inputs, const std::vector<int>& hidden, const Vec& start, int input) {
    if (model_.values + 1.0 * inputs * std::max<Index>(hidden.empty() ? 0 : hidden[0], start.size()) > kMostValues)
      refuse("the networks would have over ", kMostValues, " weights. Lower offline.window or offline.hidden.");
    Layers layers = random_layers(inputs, hidden, start.size(), model_.seed, ++stream_);
    layers.back() = {0 * layers.back().weights, start};
    math::Map map;
    map.input = input;
    for (const Affine& given : layers) {
      const auto columns = static_cast<int>(given.weights.cols());
      const int weights = append(given.weights);
      const int bias = append(given.offset);
      const int from = map.depth == 0 ? input : work(columns);
      map.layers[map.depth++] = {static_cast<int>(given.weights.rows()), columns, weights, bias, bias, from};
    }
    return map;
  }

  Reader reader(const std::vector<int>& hidden, int window) {
    const int inputs = (2 * window + 1) * plan_.features;
    return {network(inputs, hidden, Vec::Zero(Index{2} * dim_), work(std::max(inputs, dim_))), window};
  }

  Assembly finish(const std::string& method) {
    program_.rates.resize(model_.values);
    program_.floors.resize(model_.values, -HUGE_VAL);
    const std::optional<Networks> carried = carried_networks(spec_, method);
    const auto [begin, end] = result_.networks;
    result_.trained = carried && std::ssize(carried->parameters) == end - begin;
    if (result_.trained) std::ranges::copy(carried->parameters, program_.values.begin() + begin);
    return std::move(result_);
  }

  const Spec& spec_;
  Assembly result_;
  int dim_;
  Program& program_ = result_.program;
  Plan& plan_ = result_.plan;
  math::Layout& model_ = plan_.model;
  int stream_ = 10;
};

}  // namespace

Spec Assembly::describe(const Spec& spec, const std::string& method, std::span<const double> values) const {
  Spec learned = with_learned_values(spec, program, values);
  carry_networks(learned, method, {program.frames, {values.begin() + networks.begin, values.begin() + networks.end}});
  return learned;
}

Assembly assemble(const Spec& spec, const Frames& frames, const Settings& settings, const Options& options) {
  Spec plain = spec;  // with no proposal of its own
  plain.method = Method::svmc;
  plain.proposal = ProposalKind::guided;
  plain.particles = settings.particles;
  plain.dynamics.least_squares = false;
  plain.steps = 1;
  plain.rate = settings.rate;
  for (Param* param : plain.params()) param->learn = param->learn && options.learn;
  return Assembler(plain, frames, options).for_sweeps(settings, spec.proposal);
}

Assembly assemble_vjf(const Spec& spec, const Frames& frames, const Options& options) {
  return Assembler(spec, frames, options).for_vjf();
}

}  // namespace svmc::variational
