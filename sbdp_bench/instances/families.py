"""Classic models, each a deterministic function of its size."""

from itertools import combinations, pairwise, product
from math import isqrt

from sbdp_bench.instances.lp_model import Dice, LpModel, ones


def steiner(order: int) -> LpModel:
    """Cover the triples of Bose's Steiner system on 3 * order points (order odd)."""
    model = LpModel()
    point = [[model.binary(1) for _ in range(3)] for _ in range(order)]
    for triple in point:
        model.require(ones(triple), ">=", 1)
    for (a, b), level in product(combinations(range(order), 2), range(3)):
        middle = (a + b) * (order + 1) // 2 % order
        triple = [point[a][level], point[b][level], point[middle][(level + 1) % 3]]
        model.require(ones(triple), ">=", 1)
    return model


def lights_out(side: int) -> LpModel:
    """Switch off a fully lit board with the fewest presses."""
    model = LpModel()
    press = {cell: model.binary(1) for cell in product(range(side), repeat=2)}
    for row, column in press:
        near = [name for (r, c), name in press.items() if abs(r - row) + abs(c - column) <= 1]
        model.require([*ones(near), (-2, model.integer(0, 2))], "=", 1)
    return model


def fixed_charge(sources: int, sinks: int) -> LpModel:
    """Transport with a fixed charge on each arc that carries flow."""
    model, dice = LpModel(), Dice(1)
    demand = [dice.between(10, 40) for _ in range(sinks)]
    supply = [sum(demand) // sources + dice.between(1, 10) for _ in range(sources)]
    flow = [[model.continuous(dice.between(1, 8)) for _ in demand] for _ in supply]
    for i, j in product(range(sources), range(sinks)):
        opened = model.binary(dice.between(50, 200))
        model.require([(1, flow[i][j]), (-min(supply[i], demand[j]), opened)], "<=", 0)
    for i in range(sources):
        model.require(ones(flow[i]), "<=", supply[i])
    for j in range(sinks):
        model.require(ones(row[j] for row in flow), "=", demand[j])
    return model


def lot_sizing(items: int, periods: int) -> LpModel:
    """Multi-item lot sizing with set-up costs and a shared capacity."""
    model, dice = LpModel(), Dice(1)
    capacity = 85 * items
    made = [[model.continuous() for _ in range(periods)] for _ in range(items)]
    for item in made:
        demand = [dice.between(20, 80) for _ in item]
        setup_cost, holding_cost = dice.between(150, 400), dice.between(1, 3)
        carried: list[tuple[int, str]] = []
        for period, amount in enumerate(item):
            stock = model.continuous(holding_cost)
            model.require([*carried, (1, amount), (-1, stock)], "=", demand[period])
            most = min(capacity, sum(demand[period:]))
            model.require([(1, amount), (-most, model.binary(setup_cost))], "<=", 0)
            carried = [(1, stock)]
    for period in range(periods):
        model.require(ones(item[period] for item in made), "<=", capacity)
    return model


def _keep_apart(model: LpModel, tasks: list[tuple[str, int]], horizon: int) -> None:
    """Big-M disjunctions between tasks, each a start variable and a length."""
    for (a, a_length), (b, b_length) in combinations(tasks, 2):
        a_first = model.binary()
        model.require([(1, a), (-1, b), (horizon, a_first)], "<=", horizon - a_length)
        model.require([(1, b), (-1, a), (-horizon, a_first)], "<=", -b_length)


def job_shop(jobs: int, machines: int) -> LpModel:
    """The shortest makespan of a job shop, with big-M disjunctions."""
    model, dice = LpModel(), Dice(1)
    length = [[dice.between(1, 20) for _ in range(machines)] for _ in range(jobs)]
    horizon = sum(map(sum, length))
    makespan = model.continuous(1)
    start = [[model.continuous(0, horizon) for _ in range(machines)] for _ in range(jobs)]
    for job in range(jobs):
        route = sorted(range(machines), key=lambda _: dice.between(0, 10**6))
        following = [*(start[job][machine] for machine in route[1:]), makespan]
        for machine, after in zip(route, following, strict=True):
            model.require([(1, after), (-1, start[job][machine])], ">=", length[job][machine])
    for machine in range(machines):
        tasks = [(start[job][machine], length[job][machine]) for job in range(jobs)]
        _keep_apart(model, tasks, horizon)
    return model


def tardiness(jobs: int) -> LpModel:
    """Weighted tardiness on one machine, with big-M disjunctions."""
    model, dice = LpModel(), Dice(1)
    lengths = [dice.between(2, 20) for _ in range(jobs)]
    horizon = sum(lengths)
    tasks = [(model.continuous(0, horizon - length), length) for length in lengths]
    for start, length in tasks:
        late, due = model.continuous(dice.between(1, 5)), dice.between(length, horizon * 2 // 3)
        model.require([(1, start), (-1, late)], "<=", due - length)
    _keep_apart(model, tasks, horizon)
    return model


def knapsack(items: int, dimensions: int) -> LpModel:
    """A multi-dimensional knapsack whose profits follow the weights."""
    model, dice = LpModel("max"), Dice(1)
    weights = [[dice.between(1, 100) for _ in range(items)] for _ in range(dimensions)]
    taken = [
        model.binary(sum(column) // dimensions + dice.between(1, 50))
        for column in zip(*weights, strict=True)
    ]
    for row in weights:
        model.require(zip(row, taken, strict=True), "<=", sum(row) // 2)
    return model


def _edges(nodes: int, percent: int) -> list[tuple[int, int]]:
    dice = Dice(1)
    return [pair for pair in combinations(range(nodes), 2) if dice.between(1, 100) <= percent]


def colouring(nodes: int, colours: int) -> LpModel:
    """Colour a random graph of density one half with the fewest colours."""
    model = LpModel()
    used = [model.binary(1) for _ in range(colours)]
    has = [[model.binary() for _ in used] for _ in range(nodes)]
    for choices in has:
        model.require(ones(choices), "=", 1)
    for (a, b), colour in product(_edges(nodes, 50), range(colours)):
        model.require([(1, has[a][colour]), (1, has[b][colour]), (-1, used[colour])], "<=", 0)
    for earlier, later in pairwise(used):
        model.require([(1, earlier), (-1, later)], ">=", 0)
    return model


def stable_set(nodes: int) -> LpModel:
    """The heaviest stable set of a random graph, by edge inequalities."""
    model, dice = LpModel("max"), Dice(2)
    chosen = [model.binary(dice.between(1, 20)) for _ in range(nodes)]
    for a, b in _edges(nodes, 15):
        model.require(ones([chosen[a], chosen[b]]), "<=", 1)
    return model


def _distance(a: tuple[int, int], b: tuple[int, int]) -> int:
    return isqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)


def _points(dice: Dice, count: int) -> list[tuple[int, int]]:
    return [(dice.between(0, 100), dice.between(0, 100)) for _ in range(count)]


def facility(sites: int, customers: int) -> LpModel:
    """Capacitated facility location, each customer served from one site."""
    model, dice = LpModel(), Dice(1)
    homes = _points(dice, customers)
    demand = [dice.between(5, 35) for _ in homes]
    serves = [
        [model.binary(_distance(site, home)) for home in homes] for site in _points(dice, sites)
    ]
    for row in serves:
        capacity = sum(demand) * dice.between(15, 30) // (10 * sites)
        opened = model.binary(dice.between(100, 300))
        model.require([*zip(demand, row, strict=True), (-capacity, opened)], "<=", 0)
    for column in zip(*serves, strict=True):
        model.require(ones(column), "=", 1)
    return model


def set_cover(elements: int, sets: int) -> LpModel:
    """Weighted set covering, each element in a tenth of the sets."""
    model, dice = LpModel(), Dice(1)
    chosen = [model.binary(dice.between(10, 20)) for _ in range(sets)]
    for _ in range(elements):
        model.require(ones(chosen[i] for i in dice.sample(sets, sets // 10)), ">=", 1)
    return model


def general_assignment(agents: int, jobs: int) -> LpModel:
    """Generalised assignment in which the cheap choices are the heavy ones."""
    model, dice = LpModel(), Dice(1)
    weights = [[dice.between(1, 100) for _ in range(jobs)] for _ in range(agents)]
    does = [[model.binary(111 - w + dice.between(-10, 10)) for w in row] for row in weights]
    for row, choices in zip(weights, does, strict=True):
        model.require(zip(row, choices, strict=True), "<=", sum(row) * 4 // (5 * agents))
    for column in zip(*does, strict=True):
        model.require(ones(column), "=", 1)
    return model


def salesman(cities: int) -> LpModel:
    """The shortest tour, with the order variables of Miller, Tucker and Zemlin."""
    model = LpModel()
    places = _points(Dice(1), cities)
    arcs = [(a, b) for a, b in product(range(cities), repeat=2) if a != b]
    used = {(a, b): model.binary(_distance(places[a], places[b])) for a, b in arcs}
    for city, end in product(range(cities), range(2)):
        model.require(ones(used[arc] for arc in arcs if arc[end] == city), "=", 1)
    order = {city: model.continuous(0, cities - 2) for city in range(1, cities)}
    for a, b in arcs:
        if a and b:
            terms = [(1, order[a]), (-1, order[b]), (cities - 1, used[a, b])]
            model.require(terms, "<=", cities - 2)
    return model


def cutting(products: int, resources: int) -> LpModel:
    """Meet orders with whole numbers of cutting patterns: general integer variables."""
    model, dice = LpModel(), Dice(1)
    yields = [[dice.between(0, 9) for _ in range(resources)] for _ in range(products)]
    cuts = [
        model.integer(sum(column) + dice.between(0, 9), 20) for column in zip(*yields, strict=True)
    ]
    for row in yields:
        terms = [(amount, cut) for amount, cut in zip(row, cuts, strict=True) if amount]
        model.require(terms, ">=", dice.between(100, 200))
    return model


def market_split(rows: int, columns: int) -> LpModel:
    """Split every row's weight exactly in half; with so few columns no split exists."""
    model, dice = LpModel(), Dice(1)
    side = [model.binary() for _ in range(columns)]
    for _ in range(rows):
        weights = [dice.between(1, 99) for _ in side]
        model.require(zip(weights, side, strict=True), "=", sum(weights) // 2)
    return model


def assignment(size: int) -> LpModel:
    """Linear assignment. Its relaxation is integral, so the root node solves it."""
    model, dice = LpModel(), Dice(1)
    does = [[model.binary(dice.between(1, 100)) for _ in range(size)] for _ in range(size)]
    for line in (*does, *zip(*does, strict=True)):
        model.require(ones(line), "=", 1)
    return model
