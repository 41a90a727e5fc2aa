"""Compares Effigy's log density and gradient with stanli's at the probes of ../../posteriordb/density.ts.

The two may use different free coordinates, so the probes are constrained values, and gradients are compared as slopes
along random lines. Only the map between the coordinates is differenced numerically, never a density.
"""

import json

import numpy as np
import stanli
from job import answer, read_job, read_stan, stopwatch

SIXTH_ORDER = np.array([-1, 9, -45, 45, -9, 1]) / 60

job = read_job()
program, data = read_stan(job)
with open(job.probesFile) as file:
    given = json.load(file)
probes = given["probes"]
with stopwatch() as compiling:
    model = stanli.Model(stan_code=program, data=data)

points = [model.unconstrain(probe["values"]) for probe in probes]
is_same = lambda a, b: len(a) == len(b) and np.allclose(np.sort(np.abs(a)), np.sort(np.abs(b)), atol=1e-9)
# Where the transforms differ, as for a simplex, each side's own Jacobian is taken off.
with_jacobian = all(is_same(point, probe["free"]) for point, probe in zip(points, probes))
bare = None if with_jacobian else stanli.Model(stan_code=given["bareSource"], data=data)

ours, theirs, gradient_errors = [], [], []
for point, probe in zip(points, probes):
    value, gradient = model.log_prob_grad(point)
    own = np.array([probe["full"]["value"], *probe["full"]["slopes"]])
    if bare:
        jacobian, jacobian_gradient = bare.log_prob_grad(point)
        value, gradient = value - jacobian, gradient - jacobian_gradient
        own -= [probe["bare"]["value"], *probe["bare"]["slopes"]]
    lines = np.array([[model.unconstrain(values) for values in line] for line in probe["lines"]])
    slopes = SIXTH_ORDER @ lines @ gradient / given["step"]
    gradient_errors.append(np.abs(slopes - own[1:]).max() / max(1, np.linalg.norm(gradient)))
    ours.append(own[0])
    theirs.append(value)

# Stan drops constants, so only differences can agree.
density_errors = np.abs(np.diff(ours) - np.diff(theirs)) / np.maximum(1, np.abs(np.diff(theirs)))
if not np.isfinite([*density_errors, *gradient_errors]).all():
    raise ValueError("stanli's density or gradient is not finite where Effigy's is.")
errors = {"densityError": density_errors.max(), "gradientError": max(gradient_errors)}
answer(job, **errors, withJacobian=with_jacobian, compileSeconds=compiling.seconds)
