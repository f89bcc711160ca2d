"""The labels of a part's uncertified dwellings in each draw."""

import numpy as np

from geokrig.kriging.compiled.hashing import as_normal, as_uniform, mix
from geokrig.kriging.compiled.lanes import compiled


@compiled
def draw_labels(
    keys: np.ndarray,
    numbering: np.ndarray,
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
    has the variance 1 − spreads², so that it leaves the chance over all draws at Φ(probits).

    By Pólya's urn, dwelling j of a building copies the normal number of an earlier one with the
    chance j / (j + α). The parts of a building have one key, and their dwellings are numbered from
    numbering[i, 0] in steps of numbering[i, 1]. So they share one urn, yet are drawn apart.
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
            for own in range(dwellings[i, r]):
                dwelling = numbering[i, 0] + own * numbering[i, 1]
                bits = mix(key, dwelling)
                while as_uniform(bits) * (dwelling + concentrations[i]) < dwelling:
                    dwelling = int(as_uniform(bits) * (dwelling + concentrations[i]))
                    bits = mix(key, dwelling)
                score, label = as_normal(bits), 0
                while label < limits and score > cuts[label]:
                    label += 1
                counts[i, label, r] += 1
    return counts
