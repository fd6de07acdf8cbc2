// Loads each SDF file named with the real parser, taking warnings and unknown elements as errors.
// Prints a line "FILE: message" for each error, and "FILE: read" for each file.
#include <iostream>

#include <sdf/ParserConfig.hh>
#include <sdf/Root.hh>

int main(int count, char **paths) {
  sdf::ParserConfig config;
  config.SetWarningsPolicy(sdf::EnforcementPolicy::ERR);
  config.SetUnrecognizedElementsPolicy(sdf::EnforcementPolicy::ERR);
  for (int i = 1; i < count; ++i) {
    sdf::Root root;
    for (const auto &error : root.Load(paths[i], config)) std::cout << paths[i] << ": " << error.Message() << "\n";
    std::cout << paths[i] << ": read\n";
  }
}
