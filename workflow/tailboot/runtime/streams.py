"""Random streams that are derived by name, so no result depends on the order of the work."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tailboot.runtime.jit import inlined

State = NDArray[np.uint64]
Words = tuple[np.uint64, np.uint64, np.uint64, np.uint64]  # A state held in registers.


@dataclass(frozen=True)
class Stream:
    """A root seed and a path of names. Different paths give independent numbers."""

    seed: int
    path: tuple[str | int, ...] = ()

    def child(self, *names: str | int) -> "Stream":
        return Stream(self.seed, self.path + names)

    def generator(self) -> np.random.Generator:
        key = hashlib.sha256(repr((self.seed, self.path)).encode()).digest()
        return np.random.Generator(np.random.SFC64(int.from_bytes(key, "little")))

    def state(self) -> State:
        """The generator's state, for `next_word`. Padding keeps threads off each other's cache lines."""
        padded = np.zeros(24, np.uint64)
        padded[8:12] = self.generator().bit_generator.state["state"]["state"]
        return padded[8:12]


@inlined
def load(state: State) -> Words:
    return state[0], state[1], state[2], state[3]


@inlined
def store(state: State, words: Words) -> None:
    state[0], state[1], state[2], state[3] = words


@inlined
def advance(words: Words) -> tuple[np.uint64, Words]:
    """One step of NumPy's SFC64, in line: calling the generator itself would dominate a resample."""
    a, b, c, counter = words
    word = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return word, (b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + word, counter + np.uint64(1))


@inlined
def split_word(word: np.uint64, first: int, second: int) -> tuple[np.uint64, np.uint64]:
    """Indices below `first` and `second`, each uniform to within bound / 2³²."""
    half, low = np.uint64(32), word & np.uint64(0xFFFFFFFF)
    return ((word >> half) * np.uint64(first)) >> half, (low * np.uint64(second)) >> half


@inlined
def next_word(state: State) -> np.uint64:
    word, words = advance(load(state))
    store(state, words)
    return word


@inlined
def uniform(state: State) -> float:
    return float(np.int64(next_word(state) >> np.uint64(11))) * 2.0**-53


@inlined
def index_pair(state: State, first: int, second: int) -> tuple[np.int64, np.int64]:
    i, j = split_word(next_word(state), first, second)
    return np.int64(i), np.int64(j)
