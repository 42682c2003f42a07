"""Solve the normal equations of the balance rows in linear time.

They are tridiagonal in 2 x 2 blocks. LAPACK's banded Cholesky goes row by row, which is slow on so
thin a band. So a long system is first halved a few times by cyclic reduction: the same
elimination in another order, in which all odd slots go at once.
"""

import numpy as np

from forebay.arrays import Floats

_SHORT = 500  # slots; below this LAPACK is the quicker


def padded(slots: int) -> int:
    """The least number above `slots` that stays odd through every halving."""
    block = 1 << (slots // _SHORT).bit_length()
    return -(-slots // block) * block + 1


class Factors:
    """The factors of a positive definite matrix in the form that `Incidence.normal` gives."""

    def __init__(self, diagonal: Floats, along: Floats, across: Floats) -> None:
        for lift in (1e-15, 1e-13, 1e-10):  # rounding can take a pivot below 0
            if self._factorise(diagonal * (1 + lift) + 1e-100, along, across):
                break

    def _factorise(self, diagonal: Floats, along: Floats, across: Floats) -> bool:
        from scipy.linalg.lapack import dpbtrf

        # links[i, j] joins store i to store j of the next slot; at first, only to itself.
        links = np.zeros((2, 2, len(across) - 1))
        links[0, 0], links[1, 1] = along
        self._halvings: list[_Halving] = []
        while len(across) > _SHORT + 1 and len(across) % 2:
            halving = _Halving(diagonal[:, 1::2], across[1::2], links)
            diagonal, across, links = halving.reduce(diagonal[:, ::2], across[::2])
            self._halvings.append(halving)
        band = np.zeros((len(across), 2, 4))
        band[:, :, 0] = diagonal.T
        band[:, 0, 1] = -across
        band[:-1, 0, 2:], band[:-1, 1, 1:3] = -links[0].T, -links[1].T
        self._band, failed = dpbtrf(band.reshape(-1, 4).T, lower=1, overwrite_ab=1)
        return not failed and all(halving.definite for halving in self._halvings)

    def solve(self, rows: Floats) -> Floats:
        from scipy.linalg.lapack import dpbtrs

        set_aside = []
        for halving in self._halvings:
            rows, odd = halving.forward(rows)
            set_aside.append(odd)
        solution: Floats = dpbtrs(self._band, rows.T.ravel(), lower=1)[0].reshape(-1, 2).T
        for halving in reversed(self._halvings):
            solution = halving.backward(solution, set_aside.pop())
        return solution


class PeriodicFactors(Factors):
    """Likewise where the last column is the first again.

    The ring is folded flat, in the order 0, n - 1, 1, n - 2 and so on, which only doubles the band.
    """

    def _factorise(self, diagonal: Floats, along: Floats, across: Floats) -> bool:
        from scipy.linalg.lapack import dpbtrf

        slots = np.arange(len(across) - 1)
        self._place = place = np.minimum(2 * slots, 2 * slots[::-1] + 1)
        band = np.zeros((len(slots), 2, 5))
        band[place, :, 0] = diagonal[:, :-1].T
        band[place, 0, 1] = -across[:-1]
        following = np.roll(place, -1)
        first, apart = np.minimum(place, following), 2 * np.abs(place - following)
        band[first[:-1], :, apart[:-1]] = -along[:, :-1].T
        band[first[-1], :, apart[-1]] -= along[:, -1] * (1 if len(slots) > 1 else 2)
        self._band, failed = dpbtrf(band.reshape(-1, 5).T, lower=1, overwrite_ab=1)
        return not failed

    def solve(self, rows: Floats) -> Floats:
        from scipy.linalg.lapack import dpbtrs

        folded = np.empty((len(self._place), 2))
        folded[self._place] = rows[:, :-1].T
        solution: Floats = dpbtrs(self._band, folded.ravel(), lower=1)[0].reshape(-1, 2)
        return np.ascontiguousarray(solution[np.append(self._place, 0)].T)


class _Halving:
    """Eliminates the odd slots, each supercapacitor row before its battery row.

    As in `Incidence.normal`, entries off the diagonal have their sign turned.
    """

    def __init__(self, diagonal: Floats, across: Floats, links: Floats) -> None:
        self._coupling = across / diagonal[0]
        pivots = diagonal.copy()
        pivots[1] -= self._coupling * across
        self.definite = pivots.min() > 0
        if not self.definite:  # leave such a row out, as if it were fixed
            pivots[pivots <= 0] = np.inf
        self._scale = np.divide(1.0, np.sqrt(pivots, out=pivots), out=pivots)
        # For each of a slot's two rows: its links to the two rows before and the two after.
        self._links = factor = np.empty((2, 4, len(across)))
        factor[:, :2], factor[:, 2:] = links[:, :, ::2].swapaxes(0, 1), links[:, :, 1::2]
        factor[1] += self._coupling * factor[0]
        factor *= self._scale[:, None]

    def reduce(self, diagonal: Floats, across: Floats) -> tuple[Floats, Floats, Floats]:
        """The matrix that is left on the even slots."""
        links = self._links
        own = np.einsum("kin,kin->in", links, links)
        cross = np.einsum("kin,kin->in", links[:, ::2], links[:, 1::2])
        diagonal, across = diagonal.copy(), across.copy()
        diagonal[:, :-1] -= own[:2]
        diagonal[:, 1:] -= own[2:]
        across[:-1] += cross[0]
        across[1:] += cross[1]
        return diagonal, across, np.einsum("kin,kjn->ijn", links[:, :2], links[:, 2:])

    def forward(self, rows: Floats) -> tuple[Floats, Floats]:
        even, odd = rows[:, ::2].copy(), rows[:, 1::2].copy()
        odd[1] += self._coupling * odd[0]
        odd *= self._scale
        passed = np.einsum("kin,kn->in", self._links, odd)
        even[:, :-1] += passed[:2]
        even[:, 1:] += passed[2:]
        return even, odd

    def backward(self, even: Floats, odd: Floats) -> Floats:
        odd += np.einsum("kin,in->kn", self._links, np.concatenate((even[:, :-1], even[:, 1:])))
        odd *= self._scale
        odd[0] += self._coupling * odd[1]
        solution = np.empty((2, 2 * odd.shape[1] + 1))
        solution[:, ::2], solution[:, 1::2] = even, odd
        return solution
