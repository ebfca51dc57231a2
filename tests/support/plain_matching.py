"""Appendix D, cab by cab. At 12 mph a batch is 40 steps, and every trip is a mile, or 20 steps."""

import random

import numpy as np

WAYS = [(1, 0), (-1, 0), (0, 1), (0, -1)]
REACH = {"one_mile": 20, "half_mile": 10}


def apart(a, b):
    return abs(a[0] - b[0]) + abs(a[1] - b[1])


class Town:
    """Two areas side by side, with all cabs vacant at first."""

    def __init__(self, streets, cabs, rng):
        self.streets, self.rng = streets, rng
        self.columns = round(20 * streets.width_miles) + 1
        self.rows = round(20 * streets.length_miles)
        self.patience = 4 * streets.patience_minutes
        self.fleet = [self.dropped_off(0) for _ in range(cabs)]
        self.waiting, self.waits, self.searched, self.stood = [], [], 0, 0

    def place(self, shares):
        half = self.columns // 2
        side = self.rng.choices([range(half), range(half, self.columns)], shares)[0]
        return self.rng.choice(side), self.rng.randrange(self.rows)

    def dropped_off(self, step):
        at = self.place(self.streets.dropoff_shares)
        return {"at": at, "way": self.rng.choice(WAYS), "free": step, "looked": False}

    def run(self, batch, rule, batches):
        for step in range(40 * batches):
            self.waiting = [one for one in self.waiting if step - one[1] < self.patience]
            if step % 40 == 0:
                self.waiting += [
                    (self.place(self.streets.pickup_shares), step) for _ in range(batch)
                ]
                for cab in self.fleet:
                    cab["looked"] = False
            idle = [cab for cab in self.fleet if cab["free"] <= step]
            self.rng.shuffle(idle)
            if rule == "scarce_side":
                self.let_the_scarce_choose(idle, step)
            else:
                for cab in idle:
                    self.send(cab, rule, step) if rule else self.cruise(cab, step)
            self.searched += sum(cab["free"] <= step for cab in self.fleet)
            self.stood += len(self.waiting)
        return self

    def first_at(self, node):
        queue = self.waiting[::-1] if self.streets.first_hour else self.waiting
        return next((one for one in queue if one[0] == node), None)

    def closest(self, cab):
        nodes = self.rng.sample([one[0] for one in self.waiting], len(self.waiting))
        return self.first_at(min(nodes, key=lambda node: apart(cab["at"], node)))

    def pick_up(self, cab, rider, step, drive):
        blocks = apart(cab["at"], rider[0])
        self.waiting.remove(rider)
        self.waits.append(step + blocks - rider[1])
        self.searched, self.stood = self.searched + drive + blocks, self.stood + blocks
        cab.update(self.dropped_off(step + drive + blocks + 20))

    def cruise(self, cab, step):
        (x, y), back = cab["at"], (-cab["way"][0], -cab["way"][1])
        ways = [
            (a, b)
            for a, b in WAYS[: 4 if x % 4 == 0 else 2]
            if (a, b) != back and 0 <= x + a < self.columns and 0 <= y + b < self.rows
        ]
        way = self.rng.choice(ways)
        cab.update(at=(x + way[0], y + way[1]), way=way)
        if rider := self.first_at(cab["at"]):
            self.pick_up(cab, rider, step, 1)

    def send(self, cab, rule, step):
        if self.waiting and not cab["looked"]:
            rider, cab["looked"] = self.closest(cab), True
            blocks = apart(cab["at"], rider[0])
            is_late = rule == "in_time" and step + blocks - rider[1] > self.patience
            if blocks <= REACH.get(rule, np.inf) and not is_late:
                self.pick_up(cab, rider, step, 0)

    def let_the_scarce_choose(self, idle, step):
        while idle and self.waiting:
            if len(idle) <= len(self.waiting):
                cab, rider = idle[0], self.closest(idle[0])
            else:
                rider = self.first_at(self.rng.choice(self.waiting)[0])
                cab = min(idle, key=lambda one: apart(one["at"], rider[0]))
            self.pick_up(cab, rider, step, 0)
            idle = [one for one in idle if one is not cab]


def steady(streets, cabs, batch, rule, batches):
    """Minutes of search and of a served passenger's wait, and matches an hour, in one long run."""
    town = Town(streets, cabs, random.Random(0)).run(batch, rule, batches)
    return (
        town.searched / len(town.waits) / 4,
        np.mean(town.waits) / 4,
        6 * len(town.waits) / batches,
    )


def first_hour(streets, cabs, batch, rule, hours):
    """Minutes of search, and all minutes waited over all passengers, in many first hours."""
    rng = random.Random(0)
    towns = [Town(streets, cabs, rng).run(batch, rule, 6) for _ in range(hours)]
    search = sum(one.searched for one in towns) / sum(len(one.waits) for one in towns)
    return search / 4, sum(one.stood for one in towns) / (6 * batch * hours) / 4
