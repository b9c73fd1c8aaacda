#include "svmc/model.hpp"

#include "host/files/line_reader.hpp"
#include "host/model/mechanism.hpp"
#include "support/text.hpp"

namespace svmc {

struct Model::Impl {
  Entries entries;
};

const Entries& ModelAccess::entries(const Model& model) {
  static const Entries none;
  return model.impl_ ? model.impl_->entries : none;
}

Model ModelAccess::make(Entries entries) {
  Model model;
  model.impl_ = std::make_shared<const Model::Impl>(Model::Impl{std::move(entries)});
  return model;
}

namespace {

/// Edits a copy, so that other models that share the entries, and this one if the edit throws, stay as they were.
template <class Edit>
Model edited(const Model& model, Edit edit) {
  Entries entries = ModelAccess::entries(model);
  edit(entries);
  return ModelAccess::make(std::move(entries));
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
  const auto* numbers = std::get_if<Numbers>(&impl_->entries.find(canonical_key(key))->second.value);
  if (numbers == nullptr) refuse(key, " is not numeric.");
  return numbers->matrix;
}

bool Model::is_mechanism() const { return svmc::is_mechanism(ModelAccess::entries(*this)); }

int Model::channels() const {
  try {
    if (is_mechanism()) return static_cast<int>(read_mechanism(ModelAccess::entries(*this)).channels.size());
    return implied_channels(read_spec(ModelAccess::entries(*this)));
  } catch (const InputError&) {
    return 0;  // whatever takes the model will say what is wrong with it
  }
}

Model Model::for_channels(const std::vector<std::string>& names) const {
  return ModelAccess::make(with_named_channels(ModelAccess::entries(*this), names));
}

std::string Model::to_toml() const { return svmc::to_toml(ModelAccess::entries(*this)); }

std::string Model::to_json() const { return svmc::to_json(ModelAccess::entries(*this)); }

Model load_model(const std::filesystem::path& path) {
  LineReader lines(path.string());
  std::string text;
  for (std::string_view line; lines.next(line);) text.append(as_utf8(line)).append("\n");
  return edited({}, [&](Entries& entries) { put_toml(entries, text, path); });
}

Model parse_model(std::string_view toml) {
  return edited({}, [&](Entries& entries) { put_toml(entries, toml, {}); });
}

}  // namespace svmc
