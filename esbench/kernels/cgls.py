"""Conjugate gradients on the normal equations, for a diagonal operator."""

from .._base.arrays import Array
from .jit import accumulate, kernel

RESIDUAL, STRONG, WEAK, STRONG_STEP, WEAK_STEP = range(5)


@kernel
def cgls_steps(
    lam: Array, error: Array, residual: Array, direction: Array, gradient2: float, record: Array
) -> float:
    """Take one step per row of `record`, in place, and return the new ‖Aᵀr‖².

    A row receives the squared residual, both squared errors, and the squared length of the step in
    both norms. Once the iteration has converged, the steps have length 0.
    """
    for k in range(record.shape[0]):
        length2 = image2 = 0.0
        for i in range(lam.size):
            image = lam[i] * direction[i]
            length2 = accumulate(length2, direction[i], direction[i])
            image2 = accumulate(image2, image, image)
        alpha = gradient2 / image2 if image2 > 1e-280 else 0.0
        r2 = strong = weak = following = 0.0
        for i in range(lam.size):
            e, r = error[i] + alpha * direction[i], residual[i] - alpha * lam[i] * direction[i]
            error[i], residual[i] = e, r
            r2 = accumulate(r2, r, r)
            strong = accumulate(strong, e, e)
            weak = accumulate(weak, lam[i] * e, lam[i] * e)
            following = accumulate(following, lam[i] * r, lam[i] * r)
        beta = following / gradient2 if alpha > 0.0 else 0.0
        for i in range(lam.size):
            direction[i] = lam[i] * residual[i] + beta * direction[i]
        gradient2 = following
        record[k, RESIDUAL], record[k, STRONG], record[k, WEAK] = r2, strong, weak
        record[k, STRONG_STEP], record[k, WEAK_STEP] = alpha * length2 * alpha, alpha * image2 * alpha
    return gradient2
