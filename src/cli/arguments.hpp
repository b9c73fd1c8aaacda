// What the command line said. main.cpp fills it in, and each command reads its part.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "svmc/svmc.hpp"

namespace svmc::cli {

struct DataArguments {
  std::string path;
  std::string observe;
  std::string inputs;
  std::string trial;
  std::string rows;
};

struct Arguments {
  DataArguments data;
  std::string model;
  std::vector<std::string> sets;
  Options options;
  std::string out;
  std::string summary;
  std::string inputs_from;
  std::int64_t steps = 0;
};

/// The model file, if there is one, with each --set applied.
Model read_model(const Arguments& arguments);

void filter_command(const Arguments& arguments);
void simulate_command(const Arguments& arguments);
void info_command();

}  // namespace svmc::cli
