"""The constants of `solve` that were set by trial, each with its meaning.

Those of `auto` in the diagonal model are at the top of `rules/bands.py`, `rules/auto.py` and
`kernels/chain.py`. After a change, run the modules `operators`, `measured` and `systems` of the suite of
quality.
"""

# The noise floor
GROUPS = 10  # of modes, at the end of the spectrum that has been seen
DECAYS = (0.0, 1.0, 2.0, 3.0, 4.5, 7.0)  # the powers of the rank by which squared coefficients may fall
NARROW = 7.0  # the ratio of λ over which a signal may be flat, and so mimic a floor
DROP = 8.0  # the deviance that it costs them to drop below such a power
EVIDENCE = 9.0  # the deviance that shows a floor, or that a level is above the data
DIFFERS = 5.0  # the deviance that tells a level from a floor
CHANCE = 1e-3  # data that noise of the given level would exceed but for this chance are refused
SMEAR = 0.01  # the relative variance that nodes and probes add to a group's mean square

# `auto` on Krylov nodes
LOOK_STEPS = 1.75  # it looks this many times as far as its choice, in steps
SPILL = 0.07  # the signal beyond the last node over that at it, in photographs
MANY = 20.0  # modes, whose mean square can be trusted
RISE = 5.0  # of the squared coefficients as λ falls: so much shows a wrong model, or coloured noise
AS_SMALL = 1.5  # times the least of those: the fit goes on while they are no larger
LASTING = 20  # steps that a floor must outlast to overrule a level, as a ripple in x mimics one at first
AS_GOOD = 1.05  # times the least risk: an iterate at hand then spares a second run

# Rules with a twin
PATIENCE = 2  # they look this many times as far as their last real gain
MORE = 5  # and so many iterations more
TWIN_SHARE = 0.5  # of the noise level: the twin's distance
BLIND_SHARE = 0.003  # the same of the data's root mean square, until the level is known
PRICE = 4.0  # in variances, for each factor e of harm: noise then pays it with a chance of about 1/harm²
LEAST_LOSS = 1e-3  # of ‖x‖²: a solution is taken to be at least 3% off
FLAT = 2.0  # without a level: the most that the mean square of noise seems to fall in a doubling of the count
STILL_LEFT = 1 / 3  # and the least share of the unfitted modes that then remains
UNFITTED_LAM2 = 0.25  # the mean λ² of the modes that are left, over that of the last ones fitted

# Counts
FEW_MODES = 4.0  # the stable rank up to which projected gradients are the default method

# A weighted error of x
UNDERRATED = 3.0  # the most that an iterate's error exceeds what its noise and its next moves show
NEAR = 2.0  # times the weighted noise at the stop without weights: so near to it the weighted one must be
AT_REST = 1.5  # times the least rough risk: iterates within it are candidates too
FAINT = 10.0  # times the median noise of a pilot: the floor of relative weights
FEW = 1 / 6  # of the entries of x: they decide a stop
OF_THE_REST = 0.1  # if the others hold less than this share of ‖x‖²
GROWN = 1.5  # times an early iterate: an x that holds so much of it was far from rest there
STRAYED = 10.0  # times the square of an early iterate's next move: an x that is so far off has strayed

# Tests of the residual
LIKELY = 3.7  # standard deviations, for colour
SURE = 4.5  # the same for growth with the signal, and for an outlier where there are said to be some
FAR = 6.5  # the same for one entry among millions
FEWEST = 30  # degrees of freedom that a test needs
UNEVEN = 1.5  # signal that is left in a residual mimics less than this ratio of levels
MOVED = 0.15  # of the count: colour that is not plain must move the stop by so much
RIM = 3  # pixels along each side of the frame
LOUD = 2.0  # the level of a rim that contradicts the border, over that of the inside

# The spectrum of a residual
TERMS = 8  # cosines along each axis, for its logarithm
STIFFNESS = 0.5  # times k³: the precision of term k before any data
UNFITTED = 0.35  # of a probe's power: where less is left, the residual tells little of the noise
SOONER = 0.8  # of the count: a run that ends so soon has its residual's spectrum taken again
FAR_OFF = 1.5  # a factor between a given level and the spectrum's: beyond it they disagree

# Outliers
OF_THE_WORST = 0.4  # a wild entry pulls the fit off its neighbours too, but by less than this
BACK = 3.5  # standard deviations from the fit, within which an entry is taken back
MINOR = 0.7  # of the worst miss in a hole: an entry with less may be sound
REACH = 2  # neighbours to each side that are left out with a new suspect

# Rules that do not adapt: these move only a warning or a stalled run
REBOUND = 1.5  # the growth of the iterates' moves that makes a threshold's run suspect
LUCK = 14.0  # variances beyond its due that noise gains in about one run of 10^4
FITS = 20.0  # an iterate has fitted nearly all if it has gained so many times what is to come
FIRST_CHECK = 4  # doublings of the effort, before a run can stall
NOISE_DEGREES = 6.0  # a gain of this many variances, or degrees of freedom, is more than chance
PARSIMONY = 3.0  # in variances: the least gain for which a later iterate is preferred
