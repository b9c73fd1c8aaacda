// The variational methods' inner loops, in double precision.
#include "host/engine/scalar_lanes.hpp"
#include "host/variational/programs.hpp"

namespace svmc::variational {

const Programs<double> reference_programs = programs_of<DoubleTeam>();

}  // namespace svmc::variational
