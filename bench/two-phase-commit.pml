/* The model of two-phase-commit.ts, for Spin: the same states, and one step for each event. */
#define WORKING 0
#define PREPARED 1
#define COMMITTED 2
#define ABORTED 3

byte coordinator, managers[N];
bool sentPrepared[N], knownPrepared[N];

#define STEPS(m) \
	:: d_step { managers[m] == WORKING -> managers[m] = PREPARED; sentPrepared[m] = true } \
	:: d_step { managers[m] == WORKING -> managers[m] = ABORTED; assert(coordinator != COMMITTED) } \
	:: d_step { coordinator == WORKING && sentPrepared[m] -> knownPrepared[m] = true } \
	:: d_step { coordinator == COMMITTED -> managers[m] = COMMITTED; assert(NONE(ABORTED)) } \
	:: d_step { coordinator == ABORTED -> managers[m] = ABORTED; assert(NONE(COMMITTED)) }

/* The benchmark defines N, ALL_STEPS, ALL_PREPARED and NONE for each size. */
active proctype protocol()
{
	do
	:: d_step { coordinator == WORKING && ALL_PREPARED -> coordinator = COMMITTED }
	:: d_step { coordinator == WORKING -> coordinator = ABORTED }
	ALL_STEPS
	od
}
