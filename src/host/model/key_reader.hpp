#pragma once

#include <algorithm>
#include <cmath>
#include <set>

#include "host/model/spec.hpp"
#include "support/text.hpp"

namespace svmc {

/// Hands out typed values, and remembers which keys were never asked for.
class KeyReader {
 public:
  KeyReader(const Entries& entries, Entries& settings) : entries_(entries), settings_(settings) {}

  bool has(const std::string& key) const { return entries_.contains(key); }
  std::string name(const std::string& key) const { return (has(key) ? entries_.at(key).where : "") + key; }

  /// The same, with the line of one of its words.
  std::string name(const std::string& key, std::size_t word) const {
    return has(key) && word < entries_.at(key).wheres.size() ? entries_.at(key).wheres[word] + key : name(key);
  }

  std::string word(const std::string& key) { return std::get<std::string>(setting(key, std::string())); }
  const Numbers& shaped(const std::string& key) { return *numbers_in(setting(key, {})); }

  /// The NAME of each key such as "tables.NAME.low".
  Words items_in(const std::string& table) const {
    std::set<std::string> items;
    for (const std::string& part : names_in(table)) items.insert(part.substr(0, part.find('.')));
    return {items.begin(), items.end()};
  }

  /// The words are in the order of the enumeration.
  template <class Choice>
  Choice choice(const std::string& key, const Words& words, Choice fallback = {}) {
    const std::string word = lower_case(std::get<std::string>(setting(key, words[static_cast<int>(fallback)])));
    settings_[key].value = word;
    return static_cast<Choice>(index_of(key, word, words));
  }

  int index_of(const std::string& key, const std::string& word, const Words& words) const {
    const auto found = std::ranges::find(words, word);
    if (found != words.end()) return static_cast<int>(found - words.begin());
    refuse(name(key), " cannot be ", quote(word), ". Did you mean ", nearest(word, words), "? The choices are ",
           join(words, ", "), ".");
  }

  bool has_words(const std::string& key) const {
    return has(key) && std::holds_alternative<Words>(entries_.at(key).value);
  }
  Words words(const std::string& key, const Words& fallback = {}) { return std::get<Words>(setting(key, fallback)); }

  /// The names in a table such as "dynamics.parameters".
  Words names_in(const std::string& table) const {
    Words names;
    for (const auto& [key, entry] : entries_) {
      if (key.starts_with(table + ".")) names.push_back(key.substr(table.size() + 1));
    }
    return names;
  }

  double number(const std::string& key, double fallback, double least, double most) {
    const double value = std::get<Numbers>(setting(key, scalar(fallback))).matrix.values[0];
    if (value < least || value > most) refuse(name(key), " must be from ", least, " to ", most, ", not ", value, ".");
    return value;
  }

  template <class Integer>
  Integer whole(const std::string& key, Integer fallback, Integer least, Integer most) {
    return wholes<Integer>(key, {fallback}, least, most)[0];
  }

  template <class Integer>
  std::vector<Integer> wholes(const std::string& key, const std::vector<Integer>& fallback, Integer least,
                              Integer most) {
    const Numbers otherwise{{fallback.size(), 1, {fallback.begin(), fallback.end()}}, key.ends_with("hidden") ? 1 : 0};
    std::vector<Integer> result;
    for (const double value : std::get<Numbers>(setting(key, otherwise)).matrix.values) {
      if (value != std::floor(value) || value < static_cast<double>(least) || value > static_cast<double>(most)) {
        refuse(name(key), " must be a whole number from ", least, " to ", most, ", not ", value, ".");
      }
      result.push_back(static_cast<Integer>(value));
    }
    return result;
  }

  /// A value that stays as it starts.
  Param constant(const std::string& key, Param::Form form) {
    Param param;
    param.key = key;
    param.form = form;
    if (const Entry* entry = take(key)) {
      const auto* numbers = std::get_if<Numbers>(&entry->value);
      if (numbers == nullptr) refuse(name(key), " must be numeric for this kind of model.");
      param.where = entry->where;
      param.rank = numbers->rank;
      param.value = to_eigen(numbers->matrix);
      param.headed = numbers->headed;
    }
    return param;
  }

  /// A value that is learned if it is left out, or if its table's `learn` names it or its `group`.
  Param learnable(const std::string& key, Param::Form form, const std::string& group = "") {
    Param param = constant(key, form);
    const std::size_t dot = key.find('.');
    const std::string list = key.substr(0, dot) + ".learn";
    take(list);
    param.learn = !param.given();
    for (const std::string& alias : {key.substr(key.rfind('.') + 1), group}) {
      if (alias.empty()) continue;
      learnable_[list].insert(alias);
      param.learn = param.learn || asks_to_learn(key.substr(0, dot), alias);
    }
    return param;
  }

  bool asks_to_learn(const std::string& table, const std::string& what) const {
    return has(table + ".learn") && is_among(what, std::get<Words>(entries_.at(table + ".learn").value), table);
  }

  /// Passes a table on unread.
  void keep(const std::string& table) {
    for (const std::string& name : names_in(table)) setting(concat(table, '.', name), {});
  }

  /// Those that were never asked for.
  Words leftovers() const {
    Words keys;
    for (const auto& [key, entry] : entries_) {
      if (!taken_.contains(key)) keys.push_back(key);
    }
    return keys;
  }

  std::vector<double> numbers(const std::string& key) { return std::get<Numbers>(setting(key, {})).matrix.values; }

  void refuse_leftovers() {
    for (const auto& [key, entry] : entries_) {
      if (key.ends_with(".learn")) {
        const Words allowed(learnable_[key].begin(), learnable_[key].end());
        for (const std::string& word : std::get<Words>(entry.value)) {
          if (!is_among(word, allowed, key.substr(0, key.find('.'))))
            refuse(name(key), " names ", quote(word), ", but this model can learn only ", join(allowed, ", "), ".");
        }
      } else if (!taken_.contains(key)) {
        refuse(name(key), " does not apply when ", kinds_of(key.substr(0, key.find('.'))), ".");
      }
    }
  }

 private:
  /// In any letter case, unless the table has parameters of the user's naming.
  bool is_among(const std::string& name, const Words& names, const std::string& table) const {
    return std::ranges::count(names, name) > 0 ||
           (std::ranges::count(names, lower_case(name), lower_case) > 0 && names_in(table + ".parameters").empty());
  }

  const Entry* take(const std::string& key) {
    taken_.insert(key);
    return has(key) ? &entries_.at(key) : nullptr;
  }

  const Value& setting(const std::string& key, const Value& fallback) {
    const Entry* entry = take(key);
    return settings_[key].value = entry != nullptr ? entry->value : fallback;
  }

  std::string kinds_of(const std::string& table) const {
    Words facts;
    for (const std::string& key : {table + ".kind", table + ".family"}) {
      const auto* word = settings_.contains(key) ? std::get_if<std::string>(&settings_.at(key).value) : nullptr;
      if (word != nullptr) facts.push_back(concat(key, " is ", *word));
      if (word == nullptr && key == "emission.family") facts.emplace_back("no channel's family takes it");
    }
    return join(facts, " and ");
  }

  const Entries& entries_;
  Entries& settings_;
  std::set<std::string> taken_;
  std::map<std::string, std::set<std::string>> learnable_;
};

}  // namespace svmc
