"""Every number by which `auto` decides, with its reason. None of them enters the test behind `solved`."""

# Local steps
LOCAL_UNKNOWNS = 750  # a local step factors a dense matrix of this order several times
POLISHED_UNKNOWNS = 250  # the same for an answer that is accepted already, where less is to be gained
NEARLY_SOLVED = 1e-2  # the scaled error from which local steps can be expected to converge
LOCAL_NEWTON_STEPS = 4  # on each subproblem; near a solution that is enough, and elsewhere more would be wasted
LOCAL_CONTRACTION = 0.5  # of the residual in a local step; a slower one shows that the point is not near a solution
WATCHED_ITERATIONS = 100  # the papers' own limit for the methods that `auto` borrows from them

# Convex quadratic programs
CLARABEL_TOLERANCE = 1e-10  # well below any ε, since its own test is looser than ours
ROUGHLY_SOLVED = 1e-2  # the scaled error of an earlier answer from which path following gains by going on
WORTH_TESTING = 100  # times ε: above this error of the solver's own, the dearer test for `solved` cannot pass
PROGRESS = 0.8  # a step counts as progress if it brings the solver's error below this share of the least so far
ENDGAME = 1e-4  # below this error a solver that makes no progress has met rounding
ENDGAME_PATIENCE = 5  # steps without progress there
EARLY_PATIENCE = 25  # and before, where an infeasible start can keep the error level for long
VAIN_TESTS = 2  # on a large program, that find no better answer although the solver's own error falls

# Handing a convex model to another solver
WORTH_HANDING_OVER = 0.3  # estimated seconds; a quicker solve is better spent on our own methods' further digits
HANDOVER_MARGIN = 1.5  # by which the other solver must seem faster, as its answer may still fail our test
SCS_SHARE = 0.4  # of path following's time, where that can go on from SCS's answer and so saves about as much,
SCS_SLACK = 2  # or so many times SCS's own estimate if that is more
MOST_SCS_STEPS = 100_000  # its own default

# Restoration
RESTORATION_ITERATIONS = 300  # generous, since the verdict rests on it
LEAST_LIFT = 1e-8  # of the shifts above the violation, to start strictly inside the cone
RESTORATION_ACCURACY = 1e-3  # times ε or USUAL_EPS: a least violation near ε must be told from zero
USUAL_EPS = 1e-6  # a looser ε does not loosen the search for a feasible point
RESTORATION_CENTRING = 1e-3  # the ε of its barrier method; a loose one centres well where the least is not attained
RESTORATION_MU_REDUCTION = 0.1  # faster than usual, as the objective is linear
SAFELY_FEASIBLE = 1e-2  # times ε: restoration stops here, which leaves the next run room to move
STATIONARY_ERROR = 1e-3  # the scaled error up to which the violation counts as least
CLEAR_OF_UNCERTAINTY = 100  # the least violation must be so many times the uncertainty in it

# A restated model
RESTATED_MU = 1e-6  # of the objective's size: the model itself goes on from there, since later points are jammed

# Restarts
WILD_START = 1e3  # times the size and the violation of the start that a convex model would have by itself
CONVEX_RESTARTS = 1  # the start does not decide a convex problem, but other penalties may
FAR_FROM_SOLVED = 100  # times ε: a feasible run with a larger error gets one restart, a closer one none
DEPTHS = (1e2, 1e4, 1e3, 1e6)  # in turn, the factors by which a restart enlarges the matrices that the start satisfies
UNEVENNESS = 30  # the largest ratio between the eigenvalues of that enlargement, when it is random
SATISFIED = 1e-9  # of a block's size: a smaller violation is rounding
DEEPENING_STEPS = 50  # of LSQR; the enlargement need only be rough
SPREADS = (1.0, 3.0, 0.3, 10.0, 30.0)  # in turn, the sizes of a restart's random move, relative to max(|x|, 1)
WIDTHS = (0.3, 3, 1, 0.3, 15, 1)  # in turn, those of the further `starts`: most stay near, every third looks far afield
KEPT_MARGIN = 0.05  # a moved start keeps this share of each strictly feasible block's least eigenvalue
SHORTENING = 0.6  # of a move that does not
SHORTENINGS = 60  # leave 1e-13 of the move; the first half shorten only the variables at fault

# Several starts. Work is counted in iterations on a tiny problem, which take a few milliseconds each.
MOST_STARTS = 30  # an optimum that one start in ten leads to is then found 19 times in 20
FLOPS_PER_WORK = 2e6  # of an iteration's dense algebra take as long as its overhead
MODEST_WORK = 400  # about a second: worth spending even though most starts agree
MOST_WORK = 1600  # a few seconds: spent only while they do not
UNANIMOUS_STARTS = 7  # one of each kind; where they all agree, more would hardly differ
AGREEING_STARTS = 3  # at the best value, when others ended elsewhere
RACING_SHARE = 0.5  # of max_iter and of the time limit; the rest is kept for finishing the best start
OUTLINE_GAP = 1e-4  # of the objective's size: a start is followed until its gap is this small,
OUTLINE_ITERATIONS = 250  # or for so long
AGREEMENT = 1e-3  # of that size; ten such gaps
TIE = 1e-5  # of that size: no user would prefer the one value to the other
BEATEN = 30  # gaps above the best value; a nonconvex path can fall by many, but seldom by so many
FINALISTS = 3  # are finished in turn, until one is solved

# The outcome
MAYBE_FEASIBLE = 10  # times ε: above this plain violation the scaled one is not worked out
DIVERGED = 1e8  # times the objective's gradient: multipliers this large leave the objective no weight
