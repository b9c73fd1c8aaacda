#include "svmc/model.hpp"

#include <cstring>
#include <set>

#include "host/files/line_reader.hpp"
#include "host/model/columns.hpp"
#include "host/model/mechanism.hpp"
#include "support/text.hpp"

namespace svmc {

struct Model::Impl {
  Entries entries;
  ColumnNames columns;
};

const Entries& ModelAccess::entries(const Model& model) {
  static const Entries none;
  return model.impl_ ? model.impl_->entries : none;
}

Model ModelAccess::make(Entries entries, ColumnNames columns) {
  Model model;
  model.impl_ = std::make_shared<const Model::Impl>(Model::Impl{std::move(entries), std::move(columns)});
  return model;
}

namespace {

/// Edits a copy, so that other models that share the entries, and this one if the edit throws, stay as they were.
template <class Edit>
Model edited(const Model& model, Edit edit) {
  Entries entries = ModelAccess::entries(model);
  edit(entries);
  return ModelAccess::make(std::move(entries), model.columns());
}

Model from_text(std::string_view text, const std::filesystem::path& file) {
  Entries entries;
  put_toml(entries, text, file);
  return ModelAccess::make(std::move(entries), read_columns_comment(text));
}

}  // namespace

Model::Model() = default;

Model& Model::set(std::string_view key, std::string_view value) {
  return *this = edited(*this, [&](Entries& entries) { put_toml_value(entries, std::string(key), value); });
}

Model& Model::set(std::string_view key, double value) {
  return *this = edited(*this, [&](Entries& entries) { put(entries, std::string(key), {scalar(value), ""}); });
}

Model& Model::set(std::string_view key, const Matrix& value) {
  return *this = edited(*this, [&](Entries& entries) { put(entries, std::string(key), {Numbers{value, 2}, ""}); });
}

bool Model::has(std::string_view key) const { return ModelAccess::entries(*this).contains(canonical_key(key)); }

Matrix Model::get(std::string_view key) const {
  if (!has(key)) refuse("the model does not give ", quote(key), ".");
  const auto* numbers = numbers_in(impl_->entries.find(canonical_key(key))->second.value);
  if (numbers == nullptr) refuse(key, " is not numeric.");
  return numbers->matrix;
}

bool Model::is_mechanism() const { return svmc::is_mechanism(ModelAccess::entries(*this)); }

int Model::channels() const {
  try {
    if (counts_channels_by_data(ModelAccess::entries(*this))) return 0;
    if (is_mechanism()) return static_cast<int>(read_mechanism_alone(ModelAccess::entries(*this)).channels.size());
    return implied_channels(read_spec(ModelAccess::entries(*this)));
  } catch (const InputError&) {
    return 0;  // whatever takes the model will say what is wrong with it
  }
}

int Model::inputs() const {
  const Entries entries = with_columns(ModelAccess::entries(*this), columns());
  return is_mechanism() ? read_mechanism_alone(entries).inputs : implied_inputs(read_spec(entries));
}

std::vector<std::string> Model::input_names() const {
  if (!columns().inputs.empty()) return columns().inputs;
  const Entries entries = with_guessed_inputs(ModelAccess::entries(*this));
  return entries.contains("data.inputs") ? std::get<Words>(entries.at("data.inputs").value) : Words();
}

std::vector<std::string> Model::state_names() const {
  Entries ignored;
  KeyReader reader(ModelAccess::entries(*this), ignored);
  return reader.has("state.names") ? element_names(read_state_groups(reader)) : Words();
}

std::vector<Map> Model::maps() const {
  const bool has_tables = std::ranges::any_of(ModelAccess::entries(*this),
                                              [](const auto& entry) { return entry.first.starts_with("tables."); });
  return has_tables ? read_mechanism_alone(with_guessed_inputs(ModelAccess::entries(*this))).maps : std::vector<Map>();
}

std::vector<std::string> Model::trial_labels() const {
  return has("data.trials") ? std::get<Words>(impl_->entries.at("data.trials").value) : Words();
}

Model& Model::set_trial_labels(const std::vector<std::string>& labels) {
  const auto is_by_trial = [](const auto& entry) {
    return entry.first.starts_with(kParameterTable) && entry.first.ends_with(".by");
  };
  if (labels.empty() || std::ranges::none_of(ModelAccess::entries(*this), is_by_trial)) return *this;
  return *this = edited(*this, [&](Entries& entries) { put(entries, "data.trials", {labels, ""}); });
}

const ColumnNames& Model::columns() const {
  static const ColumnNames none;
  return impl_ ? impl_->columns : none;
}

Model& Model::set_columns(ColumnNames names) {
  for (Words* part : {&names.channels, &names.inputs}) {
    if (std::ranges::all_of(*part, &std::string::empty)) part->clear();
  }
  return *this = ModelAccess::make(ModelAccess::entries(*this), std::move(names));
}

std::vector<std::string> Model::files() const {
  Words paths;
  for (const auto& [key, entry] : ModelAccess::entries(*this)) {
    const auto* numbers = numbers_in(entry.value);
    if (numbers != nullptr && !numbers->file.empty()) paths.push_back(numbers->file);
  }
  return paths;
}

void Model::check_new_parameters(const Model& before) const {
  const auto parameters_of = [](const Model& model) {
    std::set<std::string> names;
    for (const auto& [key, entry] : ModelAccess::entries(model)) {
      if (key.starts_with(kParameterTable))
        names.insert(key.substr(0, key.rfind('.')).substr(std::strlen(kParameterTable)));
    }
    return names;
  };
  const std::set<std::string> known = parameters_of(before);
  std::set<std::string> unread = parameters_of(*this);
  for (const std::string& name : known) unread.erase(name);
  for (const std::string& name : mentioned_names(ModelAccess::entries(*this))) unread.erase(name);
  if (unread.empty()) return;
  refuse(
      "the model has no parameter ", quote(*unread.begin()), ", and no formula reads one.",
      known.empty() ? "" : concat(" Did you mean ", nearest(*unread.begin(), Words(known.begin(), known.end())), "?"));
}

Model Model::for_channels(const std::vector<std::string>& names) const {
  return ModelAccess::make(with_named_channels(ModelAccess::entries(*this), names), columns());
}

std::string Model::to_toml() const { return columns_comment(columns()) + svmc::to_toml(ModelAccess::entries(*this)); }

std::string Model::to_json() const { return svmc::to_json(ModelAccess::entries(*this)); }

Model load_model(const std::filesystem::path& path) {
  LineReader lines(path.string());
  std::string text;
  for (std::string_view line; lines.next(line);) text.append(as_utf8(line)).append("\n");
  return from_text(text, path);
}

Model parse_model(std::string_view toml) { return from_text(toml, {}); }

}  // namespace svmc
