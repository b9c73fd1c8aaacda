// All that an engine does by copying to and from its block, wherever that block is.
#pragma once

#include <cstring>
#include <numeric>
#include <utility>

#include "host/engine/arena.hpp"
#include "host/engine/stages.hpp"
#include "host/engine/survey.hpp"
#include "math/rebase.hpp"
#include "math/scalar_lanes.hpp"

namespace svmc {

template <class S>
class ArenaEngine : public Engine {
 public:
  int capacity() const override { return row_capacity(model_); }

  math::Status status() const override {
    math::Status copy;
    download(&copy, state_.status, sizeof copy);
    return copy;
  }

  void set_step(std::uint64_t step) override {
    upload(reinterpret_cast<std::byte*>(state_.status) + offsetof(math::Status, step), &step, sizeof step);
  }

  Snapshot snapshot() const override {
    const int count = model_.learning.model.end;
    return {status(),
            fetch(state_.values, count),
            fetch(state_.first_moments, count),
            fetch(state_.second_moments, count),
            log_weights(),
            records(model_.record.size),
            paths(status().step)};
  }

  void restore(const Snapshot& snapshot) override {
    math::Status own = snapshot.status;
    own.seed = model_.seed;
    upload(state_.status, &own, sizeof own);
    store(state_.values, snapshot.parameters);
    store(state_.first_moments, snapshot.first_moments);
    store(state_.second_moments, snapshot.second_moments);
    store(state_.log_weights[snapshot.status.current], snapshot.log_weights);
    store_records(
        [&](std::size_t particle, int field) { return snapshot.records[particle * model_.record.size + field]; });
    store_paths(own.step, snapshot.paths);
    forget_derived();
    accumulate_weights();
  }

  void copy_values(std::vector<double>& values) const override {
    const std::span<const S> all = view(state_.values, model_.values, staged_);
    values.assign(all.begin(), all.end());
  }

  void set_values(int first, std::span<const double> values) override {
    store(state_.values + first, values);
    forget_derived();
  }

  std::vector<double> log_weights() const override {
    return fetch(state_.log_weights[status().current], model_.particles);
  }

  std::vector<double> records(int fields) const override {
    return untiled(state_.records[status().current], model_.record.size, fields);
  }

  std::vector<double> draws() const override {
    return untiled(state_.draws, math::drawn_fields(model_), math::drawn_fields(model_));
  }

  std::vector<double> marks() const override { return fetch(state_.marks, model_.particles); }

  /// Picks that lie within a batch of one another come in one copy.
  void sample(std::size_t count, double offset, std::vector<double>& records) const override {
    const std::uint64_t* const cumulative = view(state_.cumulative, model_.particles, staged_sums_).data();
    std::vector<std::size_t> picks(count);
    for (std::size_t k = 0; k < count; ++k)
      picks[k] =
          math::pick(cumulative, model_.particles, (static_cast<double>(k) + offset) / static_cast<double>(count));
    const S* const posterior = state_.records[status().current];
    const int size = model_.record.size;
    const std::size_t width = tiling_.width;
    records.clear();
    records.reserve(count * size);
    for (auto pick = picks.begin(); pick != picks.end();) {
      const std::size_t first = *pick / width * width;
      const auto end = std::lower_bound(pick, picks.end(), first + batch_of(size));
      const auto tiles = view(posterior + first * size, round_up(end[-1] + 1 - first, width) * size, staged_);
      for (; pick != end; ++pick) {
        const S* const own = &tiles[math::lane_offset(*pick - first, size, tiling_.width)];
        for (int field = 0; field < size; ++field) records.push_back(own[field * width]);
      }
    }
  }

  /// Resampling is exact integer arithmetic on addressed random numbers, so the host can foresee it for any engine.
  std::vector<std::uint32_t> ancestors() const override {
    math::Status now = status();
    std::vector<std::uint32_t> chosen(model_.particles);
    std::iota(chosen.begin(), chosen.end(), 0);
    if (!now.resample) return chosen;
    now.offset = math::systematic_offset<DoubleLanes>({model_.seed, now.step});
    const bool residual = model_.resampling == math::Resampling::residual;
    std::vector<std::uint64_t> sums[] = {fetch_sums(state_.cumulative), fetch_sums(residual ? state_.copies : nullptr),
                                         fetch_sums(residual ? state_.remainders : nullptr)};
    math::State<double> copy{};
    copy.run = state_.run;
    copy.status = &now;
    copy.cumulative = sums[0].data();
    copy.copies = sums[1].data();
    copy.remainders = sums[2].data();
    for (std::uint32_t& child : chosen) child = math::find_ancestor<DoubleLanes>(model_.resampling, copy, child);
    return chosen;
  }

  void rebase(const std::vector<double>& exchange) override {
    store(state_.exchange, exchange);
    rebase_cloud();
  }

  std::vector<double> probe(const std::vector<double>& question) override {
    store(state_.exchange, question);
    probe_cloud();
    sum_slices(math::Probe::answer_size(model_));
    return totals_;
  }

  std::span<const double> decode() override {
    decode_cloud();
    sum_slices(math::decoding_size(model_));
    return totals_;
  }

 protected:
  ArenaEngine(const math::Layout& model, const Tiling& tiling) : model_(model), tiling_(tiling) {
    if (model.learning.by_em) staged_.reserve(math::Rebase(model).size);
  }

  /// See Stages.
  virtual void accumulate_weights() = 0;

  // These run the functions of the same names in math on every particle.
  virtual void rebase_cloud() = 0;
  virtual void probe_cloud() = 0;
  virtual void decode_cloud() = 0;

  // Only a download waits.
  virtual void copy_within(void* to, const void* from, std::size_t bytes) { std::memcpy(to, from, bytes); }
  virtual void upload(void* to, const void* from, std::size_t bytes) { std::memcpy(to, from, bytes); }
  virtual void download(void* to, const void* from, std::size_t bytes) const { std::memcpy(to, from, bytes); }

  /// Fills the memory that `state_` describes. The first cloud and Adam's moments must be zero.
  void load(const Image& image) {
    const math::Status start{.seed = model_.seed};
    upload(state_.status, &start, sizeof start);
    store(state_.values, image.values);
    if (backend() != Backend::cuda) state_.tables = (tables_ = image.tables) ? tables_->data() : nullptr;
    store(state_.rates, image.rates);
    store(state_.floors, image.floors);
    if (std::ranges::any_of(image.record, [](double x) { return x != 0; })) fill_records(image.record);
    accumulate_weights();
  }

  math::Layout model_;
  Tiling tiling_;
  math::State<S> state_{};

 private:
  void forget_derived() {
    constexpr bool reusable = false;
    upload(reinterpret_cast<std::byte*>(state_.status) + offsetof(math::Status, reusable), &reusable, sizeof reusable);
  }

  /// An array where the host can read it: in place, or else in `copy`.
  template <class T>
  std::span<const T> view(const T* from, std::size_t count, std::vector<T>& copy) const {
    if (backend() != Backend::cuda) return {from, count};
    copy.resize(count);
    download(copy.data(), from, count * sizeof(T));
    return copy;
  }

  std::vector<double> fetch(const S* from, std::size_t count) const {
    std::vector<S> copy;
    const std::span<const S> all = view(from, count, copy);
    return {all.begin(), all.end()};
  }

  /// Leaves the first of the sums, over all slices, in totals_.
  void sum_slices(std::size_t count) {
    const auto sums = view(state_.sums, static_cast<std::size_t>(tiling_.sum_slices) * state_.sums_size, staged_);
    totals_.assign(count, 0);
    for (std::size_t slice = 0; slice < sums.size(); slice += state_.sums_size) {
      for (std::size_t i = 0; i < count; ++i) totals_[i] += sums[slice + i];
    }
  }

  std::vector<std::uint64_t> fetch_sums(const std::uint64_t* from) const {
    std::vector<std::uint64_t> sums(from != nullptr ? model_.particles : 0);
    if (from != nullptr) download(sums.data(), from, sums.size() * sizeof(std::uint64_t));
    return sums;
  }

  void store(S* to, std::span<const double> from) {
    staged_.assign(from.begin(), from.end());
    if (!from.empty()) upload(to, staged_.data(), from.size() * sizeof(S));
  }

  std::vector<double> paths(std::uint64_t step) const {
    const std::size_t size = math::path_size(model_);
    std::vector<double> all(size * model_.particles);
    std::vector<std::uint32_t> lines(size > 0 ? model_.particles : 0);
    std::vector<std::uint32_t> copy;
    std::iota(lines.begin(), lines.end(), 0);
    for (int ago = 1; ago < model_.learning.generations; ++ago) {
      const math::Generation<S> then(model_, state_, step, ago);
      const auto states = view(then.states, math::generation_size(model_.particles) * model_.dim, staged_);
      const auto ancestors = view(then.ancestors, model_.particles, copy);
      for (std::size_t p = 0, at = std::size_t(ago - 1) * model_.dim; p < lines.size(); ++p, at += size) {
        const std::size_t first = math::lane_offset(lines[p], model_.dim, tiling_.width);
        for (std::size_t i = 0; std::cmp_less(i, model_.dim); ++i) all[at + i] = states[first + i * tiling_.width];
        lines[p] = ancestors[lines[p]];
      }
    }
    return all;
  }

  /// Each particle becomes its own parent.
  void store_paths(std::uint64_t step, std::span<const double> paths) {
    const std::size_t size = math::path_size(model_);
    std::vector<std::uint32_t> lines(size > 0 ? model_.particles : 0);
    std::iota(lines.begin(), lines.end(), 0);
    for (int ago = 1; ago < model_.learning.generations; ++ago) {
      staged_.assign(math::generation_size(model_.particles) * model_.dim, 0);
      for (std::size_t p = 0, at = std::size_t(ago - 1) * model_.dim; p < lines.size(); ++p, at += size) {
        const std::size_t first = math::lane_offset(p, model_.dim, tiling_.width);
        for (std::size_t i = 0; std::cmp_less(i, model_.dim); ++i)
          staged_[first + i * tiling_.width] = static_cast<S>(paths[at + i]);
      }
      const math::Generation<S> then(model_, state_, step, ago);
      upload(then.states, staged_.data(), staged_.size() * sizeof(S));
      upload(then.ancestors, lines.data(), lines.size() * sizeof(std::uint32_t));
    }
  }

  /// Gives every particle of the first cloud one record, by doubling a tile where it lies.
  void fill_records(std::span<const double> record) {
    std::vector<double> tile;
    for (const double value : record) tile.insert(tile.end(), tiling_.width, value);
    store(state_.records[0], tile);
    const std::size_t all = round_up(model_.particles, tiling_.width) * record.size();
    for (std::size_t done = tile.size(); done < all; done *= 2)
      copy_within(state_.records[0] + done, state_.records[0], std::min(done, all - done) * sizeof(S));
  }

  template <class Field>
  void store_records(Field value) {
    S* const posterior = state_.records[status().current];
    const int size = model_.record.size;
    each_batch(size, [&](std::size_t first, std::size_t count, std::vector<S>& tiles) {
      each_field(round_up(count, tiling_.width), size, size, [&](std::size_t particle, int field, std::size_t at) {
        tiles[at] = static_cast<S>(value(first + std::min(particle, count - 1), field));
      });
      upload(posterior + first * size, tiles.data(), tiles.size() * sizeof(S));
    });
  }

  /// The first `fields` of the `size` that each particle has in the tiles, particle after particle.
  std::vector<double> untiled(const S* all, int size, int fields) const {
    std::vector<double> result(static_cast<std::size_t>(model_.particles) * fields);
    each_batch(size, [&](std::size_t first, std::size_t count, std::vector<S>& tiles) {
      download(tiles.data(), all + first * size, tiles.size() * sizeof(S));
      each_field(count, size, fields, [&](std::size_t particle, int field, std::size_t at) {
        result[(first + particle) * fields + field] = tiles[at];
      });
    });
    return result;
  }

  /// The particles in about a megabyte.
  std::size_t batch_of(int size) const { return round_up((1 << 18) / size + 1, tiling_.width); }

  /// Walks the cloud a batch at a time, so that no copy of all of it is needed.
  template <class Visit>
  void each_batch(int size, Visit visit) const {
    std::vector<S> tiles;
    for (std::size_t first = 0; first < model_.particles; first += batch_of(size)) {
      const std::size_t count = std::min(batch_of(size), model_.particles - first);
      tiles.resize(round_up(count, tiling_.width) * size);
      visit(first, count, tiles);
    }
  }

  template <class Visit>
  void each_field(std::size_t particles, int size, int fields, Visit visit) const {
    for (std::size_t particle = 0; particle < particles; ++particle) {
      const std::size_t start = math::lane_offset(particle, size, tiling_.width);
      for (int field = 0; field < fields; ++field)
        visit(particle, field, start + static_cast<std::size_t>(field) * tiling_.width);
    }
  }

  std::shared_ptr<const std::vector<double>> tables_;
  mutable std::vector<S> staged_;
  mutable std::vector<std::uint64_t> staged_sums_;
  std::vector<double> totals_;
};

/// An engine whose block is in the host's memory, and which has finished when `submit` returns.
template <class S>
class HostEngine : public ArenaEngine<S>, protected Stages {
 public:
  void submit(std::span<const double> rows, std::span<const double> constants) override {
    math::Status& status = *this->state_.status;
    std::ranges::transform(rows, this->state_.rows, [](double x) { return static_cast<S>(x); });
    std::ranges::copy(constants, this->state_.row_constants);
    status.cursor = 0;
    status.halted = false;
    while (!status.halted && status.cursor < std::ssize(constants)) run_step(*this, this->model_);
  }

  std::span<const double> collect() override { return {this->state_.reports, this->state_.report(this->model_)}; }

  void copy_lineages(std::span<double> lineages) override {
    for (int k = 0; k < math::kLineages; ++k)
      math::trace_lineage(this->model_, this->state_, this->tiling_.width, k, lineages.data());
  }

 protected:
  using ArenaEngine<S>::ArenaEngine;

  virtual void for_each(int count, const std::function<void(int)>& task) const {
    for (int i = 0; i < count; ++i) task(i);
  }

  virtual math::TwoSums sum_moments(int round, int entry, math::Stride stride) const {
    return math::Surveyor<S>(this->model_, this->state_, this->tiling_.width).sum_moments(round, entry, stride);
  }

  void survey() override {
    if (this->state_.status->halted) return;
    survey_cloud(
        this->model_, this->state_, this->tiling_.width, [this](int count, const auto& task) { for_each(count, task); },
        [this](auto... part) { return sum_moments(part...); });
  }

  void accumulate_entitlements() {
    const math::State<S>& state = this->state_;
    math::Entitlement total{0, 0};
    for (std::uint32_t i = 0; this->model_.resampling == math::Resampling::residual && i < this->model_.particles;
         ++i) {
      const math::Entitlement own = math::entitlement(state.cumulative, this->model_.particles, i);
      state.copies[i] = total.copies += own.copies;
      state.remainders[i] = total.remainder += own.remainder;
    }
  }
};

}  // namespace svmc
