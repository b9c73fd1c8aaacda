#include "host/select/spike_screen.hpp"

#include "host/plant/readout.hpp"
#include "host/select/screen.hpp"
#include "support/text.hpp"

namespace svmc {

SpikeScreen::SpikeScreen(int channels, Index most_rows)
    : gates_(channels),
      heard_(Vec::Ones(channels)),
      values_(channels, most_rows),
      densities_(most_rows),
      views_(most_rows) {}

void SpikeScreen::reset(std::span<const RowView> rows) {
  heard_ = plant::heard_channels(rows);
  for (std::size_t c = 0; c < gates_.size(); ++c)
    gates_[c] =
        plant::SpikeGate::like(Vec::NullaryExpr(std::ssize(rows), [&](Index t) { return rows[t].observation[c]; }));
}

bool SpikeScreen::hides_a_value(const RowView& row) const {
  for (Index c = 0; c < heard_.size(); ++c) {
    if (heard_[c] == 0 && !std::isnan(row.observation[c])) return true;
  }
  return false;
}

std::span<const RowView> SpikeScreen::show(std::span<const RowView> rows, const Frame& channels, Results& results) {
  rows_ = rows;
  ahead_ = gates_;
  densities_.setZero();
  for (Index r = 0; r < std::ssize(rows); ++r) {
    for (Index c = 0; c < values_.rows(); ++c) {
      const double y = rows[r].observation[c];
      const bool spike = ahead_[c].stops(y, rows[r].restart);
      values_(c, r) = spike || heard_[c] == 0 ? NAN : y;
      if (spike) densities_[r] += log_density_of_jump((y - ahead_[c].last) / channels.scale[c], channels.scale[c]);
    }
    views_[r] = rows[r];
    views_[r].observation = column_of(values_, r);
  }
  results.expect({densities_.data(), rows.size()});
  return std::span(views_).first(rows.size());
}

bool SpikeScreen::settle(std::size_t count, Results& results) {
  results.expect({});
  bool any = false;
  for (const RowView& row : rows_.first(count)) {
    for (std::size_t c = 0; c < gates_.size(); ++c) any = gates_[c].stops(row.observation[c], row.restart) || any;
  }
  return any;
}

void SpikeScreen::save(Archive& archive) const {
  std::vector<double>& all = archive.arrays["spike gates"];
  for (const plant::SpikeGate& gate : gates_)
    all.insert(all.end(), {gate.usual, gate.largest, gate.last, gate.stopped ? 1.0 : 0.0});
  if (heard_.minCoeff() == 0) archive.arrays["heard channels"] = as_array(heard_);
}

void SpikeScreen::restore(const Archive& archive) {
  if (archive.arrays.contains("heard channels")) heard_ = as_vector(archive.array("heard channels", gates_.size()));
  if (!archive.arrays.contains("spike gates")) return;  // an older file has none
  std::span<const double> rest = archive.array("spike gates", 4 * gates_.size());
  for (plant::SpikeGate& gate : gates_) {
    if (!(rest[0] > 0 && rest[1] >= rest[0])) refuse("the part \"spike gates\" is out of range.");
    gate = {rest[0], rest[1], rest[2], rest[3] != 0};
    rest = rest.subspan(4);
  }
}

}  // namespace svmc
