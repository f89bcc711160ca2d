"""The labels of a part's uncertified dwellings in each draw."""

import numpy as np

from geokrig.kriging.compiled.hashing import as_normal, as_uniform, mix
from geokrig.kriging.compiled.lanes import compiled


@compiled
def draw_labels(
    keys: np.ndarray,
    dwellings: np.ndarray,
    probits: np.ndarray,
    slopes: np.ndarray,
    spreads: np.ndarray,
    errors: np.ndarray,
    regressors: np.ndarray,
    changes: np.ndarray,
    concentrations: np.ndarray,
) -> np.ndarray:
    """Return the counts of the labels, in an array of (parts, labels, draws).

    In draw r, a dwelling of part i has a label ≤ L if a standard normal number is below

        (probits[i, L] + Σ_k regressors[i, k, L] changes[r, k, L]
         − Σ_f slopes[i, L, f] errors[f, i, r]) / spreads[i, L].

    The first sum is the refitted calibration's. The second is the error in the fields' levels, and
    has the variance 1 − spreads², so that the chance over all draws is Φ(probits). But with the
    chance of Pólya's urn, a dwelling copies the label of an earlier one.
    """
    (parts, draws), limits = dwellings.shape, probits.shape[1]
    counts, cuts = np.zeros((parts, limits + 1, draws), np.uint16), np.empty(limits)
    for i in range(parts):
        for r in range(draws):
            if not dwellings[i, r]:
                continue
            for limit in range(limits):
                cut = probits[i, limit]
                for k in range(regressors.shape[1]):
                    cut += regressors[i, k, limit] * changes[r, k, limit]
                for field in range(len(errors)):
                    cut -= slopes[i, limit, field] * errors[field, i, r]
                cuts[limit] = cut / spreads[i, limit]
            key = mix(keys[i], r)
            for earlier in range(dwellings[i, r]):
                bits, label = mix(key, earlier), 0
                copied = as_uniform(bits) * (earlier + concentrations[i])
                if copied < earlier:
                    while copied >= counts[i, label, r]:
                        copied -= counts[i, label, r]
                        label += 1
                else:
                    score = as_normal(bits)
                    while label < limits and score > cuts[label]:
                        label += 1
                counts[i, label, r] += 1
    return counts
