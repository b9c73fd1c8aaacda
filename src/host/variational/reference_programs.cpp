// The variational methods' inner loops, in double precision.
#include "host/variational/programs.hpp"
#include "math/scalar_lanes.hpp"

namespace svmc::variational {

const Programs<double> reference_programs = programs_of<DoubleTeam>();

}  // namespace svmc::variational
