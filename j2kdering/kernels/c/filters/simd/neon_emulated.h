/* NEON through SIMDe, for tests. Its neon.h is slow to compile, so these are its parts. */
#include <simde/arm/neon/add.h>
#include <simde/arm/neon/combine.h>
#include <simde/arm/neon/create.h>
#include <simde/arm/neon/dup_n.h>
#include <simde/arm/neon/get_high.h>
#include <simde/arm/neon/get_low.h>
#include <simde/arm/neon/ld1.h>
#include <simde/arm/neon/ld2.h>
#include <simde/arm/neon/max.h>
#include <simde/arm/neon/min.h>
#include <simde/arm/neon/mlal_lane.h>
#include <simde/arm/neon/qmovn.h>
#include <simde/arm/neon/reinterpret.h>
#include <simde/arm/neon/shl.h>
#include <simde/arm/neon/st1.h>
#include <simde/arm/neon/sub.h>

/* SIMDe 0.7 lacks it. */
#ifndef vmlal_high_lane_s16
#define vmlal_high_lane_s16(sums, values, pair, lane) vmlal_lane_s16(sums, vget_high_s16(values), pair, lane)
#endif
