// [tables] and [[covariates]], which both become entries of the array that math/table.hpp reads.
#pragma once

#include "host/formula/scope.hpp"
#include "host/model/clock.hpp"
#include "host/model/key_reader.hpp"

namespace svmc {

class Tables {
 public:
  explicit Tables(KeyReader& reader);

  /// Gives each covariate's name its value at a time, and makes arrays of those that are numbered from 1.
  void bind_covariates(Scope& scope, FormulaGraph& graph, int time) const;

  /// Those that a graph reads at a place in the state: each argument's is the first coordinate that it depends on.
  std::vector<Map> maps_in(const FormulaGraph& graph) const;

  std::shared_ptr<std::vector<double>> values;  ///< null if there are none
  std::map<std::string, TableFunction> functions;
  std::vector<Clock::Stretch> stretches;                 ///< of the covariates that have no period
  std::map<std::string, std::string> covariate_sources;  ///< where each is given, by its name

 private:
  struct Covariates {
    int times;  ///< the place of those, and then of each column
    double period;
    std::map<std::string, int> columns = {};
  };

  int append(std::size_t rows, std::size_t columns, std::span<const double> entries);
  void read_function(KeyReader& reader, const std::string& name);
  void read_covariates(KeyReader& reader, const std::string& table);

  std::vector<Covariates> covariates_;
};

}  // namespace svmc
