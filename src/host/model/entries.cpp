#include "host/model/entries.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "host/files/csv_reader.hpp"
#include "math/layout.hpp"
#include "support/text.hpp"
#include "support/time_stamps.hpp"

namespace svmc {
namespace {

enum class Type { number, numbers, word, words, bulk };

const std::map<std::string, Type>& key_types() {
  static const std::map<std::string, Type> types = [] {
    std::map<std::string, Type> all;
    const auto add = [&](const std::string& table, Type type, const Words& keys) {
      for (const std::string& key : keys) all[concat(table, '.', key)] = type;
    };
    add("state", Type::number, {"dim", "lags"});
    add("state", Type::numbers, {"mean", "variance"});
    add("state", Type::words, {"learn", "names", "start"});
    add("state", Type::numbers, {"period"});
    add("data", Type::words, {"inputs", "channels", "trials"});
    add("emission", Type::words, {"log_density", "draw"});
    add("time", Type::number, {"start", "step"});
    add("dynamics", Type::words, {"update", "reset", "drift"});
    add("emission", Type::word, {"link"});
    add("emission", Type::numbers, {"period"});
    add("dynamics", Type::words, {"kernel", "next"});
    add("dynamics", Type::numbers, {"kernel_weights", "period"});
    add("emission", Type::words, {"mean"});
    add("dynamics", Type::number, {"gain", "rate", "diffusion_every", "alpha", "trend_variance"});
    add("dynamics", Type::numbers, {"A", "B", "W", "inducing", "inducing.low", "inducing.high", "inducing.shape"});
    add("dynamics", Type::numbers, {"kernel_variance", "length_scale", "diffusion", "centres", "widths"});
    add("dynamics", Type::numbers, {"inducing_values", "trend"});
    add("dynamics", Type::word, {"basis"});
    add("dynamics", Type::number, {"leak", "degrees"});
    add("emission", Type::word, {"family"});
    add("emission", Type::number, {"degrees"});
    add("emission", Type::numbers, {"C", "D", "W", "scale", "size", "trials", "centres", "widths", "length_scale"});
    for (const char* table : {"dynamics", "emission", "proposal"}) {
      add(table, Type::word, {"kind", "activation"});
      add(table, Type::numbers, {"hidden"});
    }
    for (const char* table : {"dynamics", "emission"}) {
      add(table, Type::words, {"learn"});
      add(table, Type::numbers, {"noise", "offset"});
      for (int layer = 1; layer <= math::kMaxLayers; ++layer)
        add(table, Type::numbers, {concat("weights_", layer), concat("offset_", layer)});
    }
    add("filter", Type::word, {"method", "resampling", "initial_lags"});
    add("filter", Type::number, {"particles", "ess_threshold", "warmup", "members"});
    add("learning", Type::words, {"fix"});
    add("learning", Type::word, {"model_gradient", "frame", "dynamics", "objective"});
    add("learning", Type::number,
        {"steps", "samples", "rate", "parameter_variance", "parameter_drift", "noise_penalty"});
    add("offline", Type::word, {"transition", "covariance", "objective", "proposal", "method"});
    add("offline", Type::number, {"particles", "subparticles", "window", "batch", "length", "rate"});
    add("offline", Type::number, {"validation", "patience", "time_steps", "epochs_done"});
    add("offline", Type::numbers, {"hidden", "networks"});
    return all;
  }();
  return types;
}

Type type_of(const std::string& key, const std::string& where) {
  if (const auto found = key_types().find(key); found != key_types().end()) return found->second;
  if (key.starts_with("dynamics.parameters.") || key.starts_with("emission.parameters.")) return Type::number;
  if (key.starts_with(kFamilyTable)) return Type::word;
  if (key.starts_with("define.")) return Type::word;
  const std::map<std::string, std::map<std::string, Type>> parts{
      {"parameters", {{"value", Type::numbers}, {"range", Type::numbers}, {"prior", Type::word}, {"by", Type::word}}},
      {"functions",
       {{"inducing", Type::numbers},
        {"inducing.low", Type::numbers},
        {"inducing.high", Type::numbers},
        {"inducing.shape", Type::numbers},
        {"kernel", Type::words},
        {"kernel_weights", Type::numbers},
        {"period", Type::numbers},
        {"alpha", Type::number},
        {"length_scale", Type::numbers},
        {"kernel_variance", Type::number},
        {"trend_variance", Type::number},
        {"diffusion", Type::number},
        {"noise", Type::number}}},
      {"tables", {{"values", Type::bulk}, {"low", Type::numbers}, {"high", Type::numbers}}},
      {"covariates",
       {{"file", Type::word},
        {"period", Type::number},
        {"names", Type::words},
        {"values", Type::bulk},
        {"source", Type::word}}}};
  if (const auto table = parts.find(key.substr(0, key.find('.'))); table != parts.end() && key != table->first) {
    const std::string part = key.substr(key.find('.', table->first.size() + 1) + 1);
    if (table->second.contains(part)) return table->second.at(part);
    Words known;
    for (const auto& [name, type] : table->second) known.push_back(name);
    refuse(where, "unknown key ", quote(key), ". Each of the ", table->first, " may have ", join(known, ", "), ".");
  }
  // The right name in the wrong table is a better guess than a similar name in the same one.
  Words all;
  Words same_name;
  for (const auto& [known, type] : key_types()) {
    all.push_back(known);
    if (known.ends_with("." + key.substr(key.rfind('.') + 1))) same_name.push_back(known);
  }
  refuse(where, "unknown key ", quote(key), ". Did you mean ",
         same_name.empty() ? nearest(key, all) : join(same_name, " or "), "?");
}

Numbers load_numbers(const std::string& key, const Entry& entry, const std::filesystem::path& folder) {
  const std::filesystem::path file = folder / std::get<std::string>(entry.value);
  try {
    auto [matrix, headed] = read_matrix(file == "-" ? "./-" : file.string());
    return {std::move(matrix), 2, file, headed};
  } catch (const InputError& error) {
    refuse(entry.where, key, " wants numbers or a file of them: ", error.what(),
           key.ends_with(".noise") ? " A formula goes in a list: [\"…\"]." : "");
  }
}

void check_numbers(const std::string& key, const Entry& entry, Type type) {
  const Numbers* const numbers = numbers_in(entry.value);
  if (numbers == nullptr || (type == Type::number && numbers->rank > 0)) {
    refuse(entry.where, key,
           type == Type::number ? " must be one number." : " must be a number, an array of numbers or a file name.");
  }
  const Matrix& matrix = numbers->matrix;
  if (matrix.values.size() != matrix.rows * matrix.columns) {
    refuse(key, " is said to be ", matrix.rows, " × ", matrix.columns, " but has ",
           count_of(std::ssize(matrix.values), "value"), ".");
  }
  if (matrix.values.empty()) refuse(entry.where, key, " is empty.");
  if (!std::ranges::all_of(matrix.values, [](double x) { return std::isfinite(x); })) {
    refuse(entry.where, key, " must be finite.");
  }
}

/// The file's contents take its place, so that the model is whole without it.
void load_covariates(Entries& entries, const std::string& key, const Entry& entry,
                     const std::filesystem::path& folder) {
  const std::string table = key.substr(0, key.rfind('.') + 1);
  const std::filesystem::path file = folder / std::get<std::string>(entry.value);
  try {
    auto [names, values] = read_series(file == "-" ? "./-" : file.string());
    put(entries, table + "values", {Numbers{std::move(values), 2, file}, entry.where});
    put(entries, table + "names", {std::move(names), entry.where});
    put(entries, table + "source", {file.filename().string(), entry.where});
  } catch (const InputError& error) {
    refuse(entry.where, key, ": ", error.what());
  }
}

/// Numbers stand for themselves where formulas are wanted.
void spell_numbers(const std::string& key, Entry& entry) {
  const auto* numbers = std::get_if<Numbers>(&entry.value);
  if (numbers == nullptr || !(key == "state.start" || (key.starts_with("define.") && numbers->rank == 0))) return;
  Words texts;
  for (const double value : numbers->matrix.values) append_number(texts.emplace_back(), value);
  entry.value = key == "state.start" ? Value(texts) : Value(texts[0]);
}

}  // namespace

std::string canonical_key(std::string_view key) {
  std::string lower = lower_case(key);
  const std::pair<std::string_view, const char*> tables[] = {
      // each with the part that a bare name stands for
      {"dynamics.parameters.", ""}, {"emission.parameters.", ""}, {kFamilyTable, ""}, {"define.", ""},
      {kParameterTable, ".value"},  {"tables.", ".values"},       {"functions.", ""}};
  for (const auto& [table, part] : tables) {
    if (lower.starts_with(table))
      return concat(table, key.substr(table.size()), key.find('.', table.size()) == std::string_view::npos ? part : "");
  }
  if (lower.starts_with("covariates.") && std::ranges::count(lower, '.') == 1) lower.insert(lower.find('.'), ".1");
  if (lower.starts_with("covariates.")) return lower;
  if (key_types().contains(lower)) return lower;
  if (!lower.empty())
    lower.back() = static_cast<char>(std::toupper(static_cast<unsigned char>(lower.back())));  // a matrix
  return key_types().contains(lower) ? lower : std::string(key);
}

Numbers scalar(double value) { return {{1, 1, {value}}, 0}; }

void put(Entries& entries, const std::string& written, Entry entry, const std::filesystem::path& folder) {
  const std::string key = canonical_key(written);
  const Type type = type_of(key, entry.where);
  const bool is_word = std::holds_alternative<std::string>(entry.value);
  if (key == "time.start" && is_word) {
    const std::optional<double> time = read_time(std::get<std::string>(entry.value));
    if (!time) refuse(entry.where, key, ": ", quote(std::get<std::string>(entry.value)), kNotATime);
    entry.value = scalar(*time);
  }
  if (key.starts_with("covariates.") && key.ends_with(".file") && is_word)
    return load_covariates(entries, key, entry, folder);
  if ((type == Type::numbers || type == Type::bulk) && is_word) entry.value = load_numbers(key, entry, folder);
  spell_numbers(key, entry);
  if (type == Type::words && is_word) entry.value = Words{std::get<std::string>(entry.value)};
  const bool families = key == "emission.family" && std::holds_alternative<Words>(entry.value);
  if (type == Type::word && !std::holds_alternative<std::string>(entry.value) && !families)
    refuse(entry.where, key, " must be a word.");
  if (type == Type::words && !std::holds_alternative<Words>(entry.value))
    refuse(entry.where, key, " must be a list of strings.");
  const Words varying{"dynamics.noise", "emission.noise", "emission.scale", "emission.size", "emission.trials"};
  const bool formulas = std::ranges::count(varying, key) > 0 && std::holds_alternative<Words>(entry.value);
  if (type != Type::word && type != Type::words && !formulas) check_numbers(key, entry, type);
  if (auto* numbers = std::get_if<Numbers>(&entry.value); numbers != nullptr && type == Type::bulk)
    entry.value = std::make_shared<const Numbers>(std::move(*numbers));
  std::erase_if(entries, [&](const auto& old) {
    const bool patterns = key.starts_with(kFamilyTable) && old.first.starts_with(kFamilyTable);  // which may hold dots
    return !patterns && (old.first.starts_with(key + ".") || key.starts_with(old.first + "."));
  });
  entries.insert_or_assign(key, std::move(entry));
}

}  // namespace svmc
