// What the readers of a mechanism's parts share: its keys, its names, and the model so far.
#pragma once

#include "host/model/mechanism.hpp"
#include "host/model/tables.hpp"

namespace svmc {

class MechanismSource {
 public:
  using Nodes = std::vector<int>;

  /// Reads the states' names, the parameters, the tables and the definitions.
  explicit MechanismSource(const Entries& entries);

  [[noreturn]] static void refuse_gap(const std::string& key);

  int clock(FormulaGraph::Clock which) { return graph.variable(FormulaGraph::Kind::time, which); }

  /// The names of a table of the model, with the covariates at a time. A parameter of the table's own comes before a
  /// shared one.
  Scope scope_of(const std::string& table, bool draws, int time);
  void bind_state(Scope& scope, int i, int node) const;

  Formula formula_at(const std::string& key, std::size_t index);

  /// These also note where any draws were written.
  Nodes expand_for(std::size_t targets, const Formula& formula, const Scope& scope);
  int expand(const Formula& formula, const Scope& scope) { return expand_for(1, formula, scope)[0]; }

  /// A node for each element of the groups, from a formula or a number for each element or each group, or with
  /// `spread` one for all. In an array's formula, i is the element's number. `made` hears of each in turn.
  Nodes read_nodes(const std::string& key, Scope& scope, std::span<const Group> groups, bool spread = true,
                   const std::function<void(int element, int node)>& made = {});

  /// weights · x + drive · u + offset.
  Nodes read_linear(const std::string& table, const std::string& weights, const std::string& drive);

 private:
  Entries ignored_;

 public:
  KeyReader reader;
  Mechanism model;
  FormulaGraph& graph = model.graph;
  std::vector<Group> states;
  Tables tables;

 private:
  int read_dimension();
  void read_learned(const std::string& table);
  void read_definitions();
  void check_names() const;
  /// A parameter that has a value for each trial stands for that of the row.
  void bind_by_trial(Scope& scope);

  Scope shared_;
};

/// dynamics.update: the states after the step.
MechanismSource::Nodes read_update(MechanismSource& source, Scope scope);

void read_channels(MechanismSource& source);

}  // namespace svmc
