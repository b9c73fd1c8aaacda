// The particles of SMC² (Chopin, Jacob and Papaspiliopoulos 2013): weighted values of the parameters, each with a
// filter of its own, which is a member of one bank.
//
// A row weighs each value by its filter's evidence. Where that would halve the effective sample size, only a power of
// the evidence is taken; the values are then resampled, and moved by particle Metropolis–Hastings
// over all the rows so far; and so on until the row is used up. A row whose evidence no filter can estimate would leave
// one value with all the weight, so it is withheld.
#pragma once

#include "host/inference/parameter_space.hpp"

namespace svmc {

class Population {
 public:
  struct Member {
    Vec logits;
    double earlier = 0;  ///< its filter's log evidence before the last row
    double last = 0;
    std::vector<double> report = {};  ///< of the last row
  };

  /// `logits` has a column for each member.
  Population(ParameterSpace space, const Mat& logits, const RunSettings& settings);

  /// Filters a row, and returns false if no member fits it, which changes nothing.
  bool advance(const Timeline& row);
  /// Returns that row's log evidence. Unless the row `counts`, it only drops the members that it rules out.
  double weigh(bool counts);
  bool has_withheld() const {
    return rows_.values[rows_.values.size() - row_layout().size + row_layout().seen - row_layout().restart] == 0;
  }

  /// They sum to 1.
  Vec weights() const { return log_weights_.array().exp(); }
  const std::vector<Member>& members() const { return members_; }
  const ParameterSpace& space() const { return space_; }
  const MechanismBank& bank() const { return *bank_; }
  int blame() const { return blame_; }
  std::span<const std::string> warnings() const { return warnings_; }

  void save(Archive& archive) const;
  /// The rows are those that it had taken.
  void restore(const Archive& archive, Timeline rows);

 private:
  using Clouds = std::vector<std::shared_ptr<const Snapshot>>;

  /// The variance of a filter's log evidence, and the part of it that is the last row's.
  struct Noise {
    double whole;
    double last;
  };

  Index size() const { return std::ssize(members_); }
  const math::Row& row_layout() const { return bank_->program().layout.row; }
  void make_bank(std::int64_t particles);
  void set_values(Index member, const Vec& logits);
  /// Gives the members the results of their filters. Those that are `stopped` fit nothing.
  void filter(const Timeline& rows, std::vector<Member>& members, const std::vector<bool>& stopped = {});
  /// The same over all the rows, from the start.
  void filter_afresh(std::vector<Member>& members);

  Vec tempered(double power) const;
  double next_power(double most) const;
  /// These return false if the last row's evidence is too noisy to be used.
  bool rejuvenate(double power);
  bool add_particles(const Vec& centre, double power, Clouds& clouds);
  Noise measure_noise(const Vec& logits, double power);
  void withhold_row();

  ParameterSpace space_;
  RunSettings settings_;
  std::vector<Member> members_;
  Vec log_weights_;
  std::unique_ptr<MechanismBank> bank_;
  Timeline rows_;
  std::uint64_t step_ = 0;  ///< the address of the next draws
  int blame_ = 0;
  bool told_of_noise_ = false;
  Words warnings_;
};

/// So many indices, evenly spaced by weight from `offset`, which lies in (0, 1). The weights sum to 1.
std::vector<Index> systematic_picks(const Vec& weights, Index count, double offset);

}  // namespace svmc
