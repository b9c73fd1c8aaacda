#include "unpack/matlab_tree.hpp"

#include <algorithm>
#include <numeric>

#include "support/text.hpp"

namespace svmc::unpack {
namespace {

std::string obstacle_of(const std::string& kind) {
  if (kind == "table" || kind == "timetable")
    return concat("a ", kind, ": save it with write", kind, ", or as table2array(…)");
  if (kind == "char" || kind == "string") return "text";
  if (kind == "complex") return "complex, not real numbers: save its real and imaginary parts";
  return concat("of the class ", kind, ": save its numbers as a matrix");
}

/// A row of one value for each channel stays a row, if the other trials are that wide.
std::vector<Matrix> read_trials(const std::vector<MatlabNode>& cells) {
  const auto table =
      std::ranges::find_if(cells, [](const MatlabNode& cell) { return cell.shape.size() == 2 && cell.shape[0] > 1; });
  std::vector<Matrix> trials;
  for (const MatlabNode& cell : cells) {
    Matrix& rows = trials.emplace_back(cell.read());
    if (table != cells.end() && cell.shape == std::vector<std::size_t>{1, table->shape[1]})
      std::swap(rows.rows, rows.columns);
  }
  return trials;
}

/// The same field of each struct, as cells.
MatlabNode field_of_each(const MatlabNode& structs, const std::string& name) {
  MatlabNode across{.name = name, .shape = structs.shape};
  for (const MatlabNode& element : structs.cells) {
    const auto found = std::ranges::find(element.fields, name, &MatlabNode::name);
    across.cells.push_back(found == element.fields.end() ? MatlabNode::empty() : *found);
  }
  return across;
}

void collect(const MatlabNode& node, const std::string& prefix, std::vector<Variable>& variables) {
  const std::string name = prefix + node.name;
  const auto every_cell = [&](auto holds) { return !node.cells.empty() && std::ranges::all_of(node.cells, holds); };
  if (node.read) {
    variables.push_back({name, node.shape, [read = node.read] { return std::vector{read()}; }});
  } else if (!node.other.empty()) {
    variables.push_back({.name = name, .obstacle = obstacle_of(node.other)});
  } else if (!node.fields.empty()) {
    for (const MatlabNode& field : node.fields) collect(field, name + '.', variables);
  } else if (std::ranges::count_if(node.shape, [](std::size_t size) { return size > 1; }) > 1) {
    variables.push_back({.name = name, .obstacle = shape_text(node.shape) + " cells: save one row or column of them"});
  } else if (every_cell([](const MatlabNode& cell) { return bool(cell.read); })) {
    const auto largest = std::ranges::max_element(node.cells, {}, &MatlabNode::size);
    variables.push_back({name, largest->shape, [cells = node.cells] { return read_trials(cells); }, node.cells.size()});
  } else if (every_cell([](const MatlabNode& cell) { return !cell.fields.empty(); })) {
    for (const MatlabNode& field : node.cells[0].fields)
      collect(field_of_each(node, field.name), name + '.', variables);
  } else {
    const bool same =
        every_cell([&](const MatlabNode& c) { return !c.other.empty() && c.other == node.cells[0].other; });
    variables.push_back({.name = name,
                         .obstacle = same                 ? obstacle_of(node.cells[0].other)
                                     : node.cells.empty() ? "empty"
                                                          : "cells of several kinds: give each trial one matrix"});
  }
}

}  // namespace

std::size_t MatlabNode::size() const {
  return std::reduce(shape.begin(), shape.end(), std::size_t{1}, std::multiplies());
}

std::vector<Variable> variables_of(const std::vector<MatlabNode>& nodes) {
  std::vector<Variable> variables;
  for (const MatlabNode& node : nodes) collect(node, "", variables);
  return variables;
}

}  // namespace svmc::unpack
