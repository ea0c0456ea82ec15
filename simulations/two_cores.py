"""What a second core buys on a long run, beside the most that this machine allows. Each run is the real command."""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor

from scaling import CELLS, measure

TRIALS, ROUNDS = 200_000, 3


def side_by_side() -> float:
    """Seconds for two separate one-core runs of half the trials each, which share nothing."""
    start = time.perf_counter()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(measure, [TRIALS // 2] * 2))
    return time.perf_counter() - start


def main() -> None:
    measure(1)  # compiles, if need be
    gains = []
    for _ in range(ROUNDS):
        one, two, apart = measure(TRIALS)[0], measure(TRIALS, jobs=2)[0], side_by_side()
        print(
            f"{2 * CELLS * TRIALS:,} trials: one core {one:.1f} s, two {two:.1f} s, two runs {apart:.1f} s", flush=True
        )
        gains.append((one / two, one / apart))
    ours, ceiling = map(statistics.median, zip(*gains, strict=True))
    print(f"Two cores give {ours:.2f} times the speed of one; two separate runs give {ceiling:.2f}")


if __name__ == "__main__":
    main()
