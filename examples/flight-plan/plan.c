#include "route.h"

const char flight[] = "XA204";

static const struct waypoint north;
static const struct waypoint ridge;
static const struct waypoint field;

static const struct waypoint north = {60.25, 5.5, 9000, PASS};
static const struct waypoint ridge = {61.5, 7.75, 24000, PASS};
static const struct waypoint field = {63.125, 10.5, 60, LAND};

const struct waypoint *const route[] = {&north, &ridge, &field};
