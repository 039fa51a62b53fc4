"""What each rank has done, and when."""

from dataclasses import dataclass, field

BINS = 128


@dataclass
class RankStatistics:
    searches: int = 0
    failures: int = 0
    improvements: int = 0
    busy_seconds: float = 0.0
    bin_seconds: float = 2.0**-10  # doubled whenever the run outgrows the timeline
    timeline: list[float] = field(default_factory=lambda: [0.0] * BINS)  # busy seconds in each bin

    def add_work(self, seconds: float, end: float) -> None:
        self.busy_seconds += seconds
        while end >= BINS * self.bin_seconds:
            halves = zip(self.timeline[::2], self.timeline[1::2], strict=True)
            self.timeline = [a + b for a, b in halves] + [0.0] * (BINS // 2)
            self.bin_seconds *= 2
        begin, width = max(end - seconds, 0.0), self.bin_seconds
        for place in range(int(begin / width), int(end / width) + 1):
            self.timeline[place] += min(end, (place + 1) * width) - max(begin, place * width)
