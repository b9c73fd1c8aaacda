// The keys of a GP: those that the dynamics' shares with a mechanism's unknown functions, and the rest of a function's.
#pragma once

#include "host/model/key_reader.hpp"

namespace svmc {

/// [functions.NAME]. See math/function.hpp.
struct UnknownFunction {
  std::string name;
  GpSpec gp = {};
  double noise = 0;

  Index arguments() const { return gp.inducing.value.cols(); }
  /// The inducing points', and then any trend's.
  Index weights() const { return gp.inducing.value.rows() + trend_size(gp); }
  /// The numbers of a particle's posterior.
  Index record_size() const { return weights() * (weights() + 3) / 2; }
};

/// The kernel's terms, and any grid of inducing points.
void read_basis(KeyReader& reader, const std::string& table, GpSpec& gp);

/// In the order of their names.
std::vector<UnknownFunction> read_functions(KeyReader& reader);

}  // namespace svmc
