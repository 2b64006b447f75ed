"""Seeded random maps, and a search over their legal paths that knows only the rules of the road.

A *step* is a pair of neighbouring nodes. No two ways share one, so a path is a tuple of nodes.
"""

import heapq
import math
import random
from collections import defaultdict
from itertools import pairwise, product

from towns import METRES_PER_DEGREE, node_xml, restriction_xml, way_xml

SIDE = 5
BLOCK_DEGREES = 0.001


class RandomRoads:
    """A crooked grid near the equator. Negative nodes are places mid-piece, not in the file."""

    def __init__(self, seed):
        self._random = random.Random(seed)
        self.u_turns = ("dead_ends", "dead_ends", "junctions", "never")[seed % 4]
        self.at, self.ways, self.restrictions = {}, [], []
        self._lay_streets()
        self.onward, self.neighbours, self.local = defaultdict(set), defaultdict(set), set()
        for nodes, tags in self.ways:
            for a, b in pairwise(nodes):
                for step, barred in (((a, b), "-1"), ((b, a), "yes")):
                    self.neighbours[step[0]].add(step[1])
                    if tags["oneway"] != barred:
                        self.onward[step[0]].add(step[1])
                    if tags["access"]:
                        self.local.add(step)
        self.nodes = sorted(self.neighbours)
        self.bollards = set(self._random.sample([n for n in self.nodes if n > 0], 2))
        self.banned, self.only = set(), defaultdict(set)
        for _ in range(20):
            self._restrict()

    def _lay_streets(self):
        draw = self._random
        for row, column in product(range(SIDE), repeat=2):
            self.at[1 + row * SIDE + column] = tuple(
                round((x + draw.uniform(-0.2, 0.2)) * BLOCK_DEGREES, 7)
                for x in (row - 2, column - 2)
            )
        rows = [range(1 + i * SIDE, 1 + (i + 1) * SIDE) for i in range(SIDE)]
        for street in (*rows, *zip(*rows, strict=True)):
            for a, b in pairwise(street):
                if draw.random() < 0.15:
                    continue
                nodes = [a, self._between(a, b, 1), b] if draw.random() < 0.4 else [a, b]
                if draw.random() < 0.4:
                    nodes.insert(1, self._between(*nodes[:2], -1))
                if (
                    a != street[0]
                    and self.ways
                    and self.ways[-1][0][-1] == a
                    and draw.random() < 0.3
                ):
                    self.ways[-1][0].extend(nodes[1:])
                    continue
                tags = {
                    "oneway": draw.choice(["", "", "", "", "", "", "yes", "-1"]),
                    "access": "destination" * (draw.random() < 0.15),
                    "maxspeed": draw.choice(["20", "30", "50"]),
                }
                self.ways.append((nodes, tags))

    def _between(self, a, b, sign):
        node, share = sign * (len(self.at) + 1), self._random.uniform(0.3, 0.7)
        bend = self._random.uniform(-0.05, 0.05) * BLOCK_DEGREES * (sign > 0)
        ends = zip(self.at[a], self.at[b], strict=True)
        self.at[node] = tuple(round(x + share * (y - x) + bend, 7) for x, y in ends)
        return node

    def _restrict(self):
        """Along a random walk over whole ways. Some begin within the last one, to overlap it."""
        draw = self._random
        runs = [(way, run) for way, (n, _) in enumerate(self.ways, 1) for run in (n, n[::-1])]
        walk = [draw.choice(self._walk if self.restrictions and draw.random() < 0.5 else runs)]
        for _ in range(draw.choice([1, 1, 2, 2, 3, 4])):
            walk.append(draw.choice([run for run in runs if run[1][0] == walk[-1][1][-1]]))
        ways, nodes = [way for way, _ in walk], [node for _, run in walk for node in run[1:]]
        u_turn = len(ways) == 2 and ways[0] == ways[1]
        if not u_turn and len({walk[0][1][0], *nodes}) <= len(nodes):
            return  # members that touch twice could be read in two ways
        path = (*walk[0][1][-2:], *(n for _, run in walk[1:-1] for n in run[1:]), walk[-1][1][1])
        kind = draw.choice(["no", "no", "only"])
        via = [("way", way, "via") for way in ways[1:-1]] or [("node", path[1], "via")]
        draw.shuffle(via)
        members = [("way", ways[0], "from"), *via, ("way", ways[-1], "to")]
        self.restrictions.append((members, f"{kind}_{'u_turn' if u_turn else 'straight_on'}"))
        self._walk = walk
        if any(b not in self.onward[a] for a, b in pairwise(path)):
            return
        if kind == "no":
            self.banned.add(path)
        else:
            for length in range(2, len(path)):
                self.only[path[:length]].add(path[length])

    def elements(self):
        for node in self.nodes:
            if node > 0:
                yield node_xml(node, *self.at[node], "barrier=bollard" * (node in self.bollards))
        for way, (nodes, tags) in enumerate(self.ways, 1):
            yield way_xml(way, [node for node in nodes if node > 0], tags)
        for number, (members, kind) in enumerate(self.restrictions, 1):
            yield restriction_xml(number, members, {"restriction": kind})

    def metres(self, a, b):
        return math.dist(self.at[a], self.at[b]) * METRES_PER_DEGREE

    def next_nodes(self, path):
        """Where a path may go on to, but for the rule on local traffic."""
        here = path[-1]
        if len(path) == 1:
            return self.onward[here]
        back, endings = path[-2], [path[start:] for start in range(len(path))]
        legal = {
            node
            for node in self.onward[here]
            if (here not in self.bollards or node == back)
            and all((*ending, node) not in self.banned for ending in endings)
            and all(node in self.only[ending] for ending in endings if ending in self.only)
        }
        on_public_road = (back, here) not in self.local
        ways_on = [n for n in legal - {back} if not (on_public_road and (here, n) in self.local)]
        at_junction = self.u_turns == "junctions" and len(self.neighbours[here]) > 2
        may_turn_back = self.u_turns != "never" and (not ways_on or at_junction)
        return legal if may_turn_back else legal - {back}

    def is_legal(self, nodes):
        """Of a route's nodes, which lack the places mid-piece."""
        mid_piece = {frozenset(self.neighbours[n]): n for n in self.nodes if n < 0}
        path = tuple(nodes[:1])
        for step in pairwise(nodes):
            path += (
                (mid_piece[frozenset(step)], step[1]) if frozenset(step) in mid_piece else step[1:]
            )
        return all(path[i] in self.next_nodes(path[:i]) for i in range(1, len(path)))

    def shortest_through(self, stops):
        """Metres of one drive. From a stop that it reaches by a local road, it may leave again.

        It turns round at as few stops as it can. Returns the metres, and at how many.
        """
        matters = {rule[:n] for rule in (*self.banned, *self.only) for n in range(len(rule) + 1)}
        queue, seen = [(0, 0.0, 1, (stops[0],), "leaving")], set()
        while queue:
            turns, metres, done, path, stage = heapq.heappop(queue)
            if done == len(stops):
                return metres, turns
            if (done, path, stage) in seen:
                continue
            seen.add((done, path, stage))
            if path[-1] == stops[done]:
                then = "leaving" if stage == "arriving" else stage
                heapq.heappush(queue, (turns, metres, done + 1, path, then))
                goes_on = done + 1 < len(stops) and stops[done + 1] != stops[done]
                if goes_on and len(path) > 1 and path[-2] in self.onward[path[-1]]:
                    back = path[-1], path[-2]
                    then = "leaving" if back in self.local else "through"
                    heapq.heappush(
                        queue, (turns + 1, metres + self.metres(*back), done + 1, back, then)
                    )
            for step, longer, then in self._steps(path, stage, matters):
                heapq.heappush(queue, (turns, metres + step, done, longer, then))
        return math.inf, 0

    def shortest(self, source):
        """Metres to each node reached. A state is as much of the path as any rule can look at."""
        matters = {rule[:n] for rule in (*self.banned, *self.only) for n in range(len(rule) + 1)}
        queue, seen, best = [(0.0, (source,), "leaving")], set(), {}
        while queue:
            metres, path, stage = heapq.heappop(queue)
            if (path, stage) in seen:
                continue
            seen.add((path, stage))
            best.setdefault(path[-1], metres)
            for step, longer, then in self._steps(path, stage, matters):
                heapq.heappush(queue, (metres + step, longer, then))
        return best

    def _steps(self, path, stage, matters):
        for node in self.next_nodes(path):
            if (path[-1], node) in self.local:
                then = "leaving" if stage == "leaving" else "arriving"
            elif stage == "arriving":
                continue
            else:
                then = "through"
            longer = (*path, node)
            while len(longer) > 2 and longer not in matters:
                longer = longer[1:]
            yield self.metres(path[-1], node), longer, then
