"""What stands still: a street, a park and a depot."""

import numpy as np

from sample_scenes.canvas import HEIGHT, WIDTH, Canvas, noise, oval, rgb


def street(rng: np.random.Generator) -> Canvas:
    canvas = _sky(rng, horizon=110)
    houses = (
        (-6, 74, 22, "b9694e"), (74, 150, 40, "e2cfa6"), (150, 236, 14, "8fa5ab"),
        (236, 306, 46, "d3a062"), (306, 390, 28, "a9584a"),
    )  # fmt: skip
    for number, (left, right, top, colour) in enumerate(houses):
        _house(canvas, rng, (left, top, right, 146), colour)
        awning = ("2f6b5a", "a83a35", "31517a")[number % 3]
        _shop_front(canvas, left + 7, right - 7, 146, awning)
    _paving(canvas, rng, top=146, bottom=170, colour="b7b1a6")
    _road(canvas, rng, top=170, marking=204)
    for x in (112, 300):
        _tree(canvas, rng, x, ground=152, height=84)
    for x in (30, 204):
        _lamp(canvas, x, ground=151, height=62)
    return canvas


def park(rng: np.random.Generator) -> Canvas:
    canvas = _sky(rng, horizon=120)
    x = np.linspace(0, WIDTH, 60)
    for level, colour, period in ((84, "92abb4", 70), (100, "7a9c80", 48)):
        ridge = np.column_stack([x, level + 10 * np.sin(x / period + level) + 3 * np.sin(x / 17)])
        hill = [*ridge, (WIDTH, 135), (0, 135)]
        canvas.polygon(hill, colour, down=-0.1, texture=0.025 * noise(rng, 5, 2))
    grass = 0.05 * noise(rng, 40, 7) + 0.04 * noise(rng, 6, 2) + 0.045 * noise(rng, 1, 2)
    canvas.box(0, 122, WIDTH, HEIGHT, "7ba04f", down=0.3, texture=grass)
    for place in np.linspace(5, WIDTH, 11):
        _tree(canvas, rng, place + rng.uniform(-12, 12), ground=127, height=rng.uniform(26, 44))
    far, near = 166 + 4 * np.sin(x / 90), 214 + 6 * np.sin(x / 110 + 2)
    path = np.vstack([np.column_stack([x, far]), np.column_stack([x, near])[::-1]])
    canvas.polygon(path, "cdbb98", down=0.1, texture=_grit(rng))
    _tree(canvas, rng, 58, ground=156, height=132)
    _tree(canvas, rng, 330, ground=148, height=106)
    _bench(canvas, 176, ground=160)
    _lamp(canvas, 244, ground=162, height=74)
    for _ in range(70):
        flower = rng.choice(["f6f1dc", "f1cf4a", "e58aa6"])
        canvas.ellipse(rng.uniform(0, WIDTH), rng.uniform(223, HEIGHT), 1.1, 0.9, flower)
    return canvas


def depot(rng: np.random.Generator) -> Canvas:
    canvas = _sky(rng, horizon=120)
    for x in (318, 352, 380):
        _tree(canvas, rng, x, ground=140, height=rng.uniform(78, 100))
    canvas.box(290, 112, WIDTH, 142, "8d6f55", texture=0.09 * noise(rng, 2, 60))
    ribs = 0.05 * np.sin(np.arange(canvas.cover.shape[1]) / 2.2) + 0.025 * noise(rng, 5, 50)
    canvas.polygon([(0, 44), (130, 20), (296, 50), (296, 142), (0, 142)], "9fb0b5", texture=ribs)
    for start, end in (((-2, 44), (130, 20)), ((130, 20), (300, 50))):
        canvas.stroke(start, end, 5, "46525a")
    _bricks(canvas, rng, (0, 116, 296, 142), "a5705a")
    for left in (22, 112, 202):
        _roller_door(canvas, left, ground=142)
        _window(canvas, left + 14, 54, width=36, height=12)
    _paving(canvas, rng, top=142, bottom=160, colour="b3afa7")
    _road(canvas, rng, top=160, marking=212)
    for x, y, colour in ((312, 151, "b98d57"), (331, 152, "a67b49"), (320, 136, "c59b66")):
        canvas.box(x, y - 15, x + 18, y, colour, across=0.2, texture=0.06 * noise(rng, 20, 1.5))
        canvas.stroke((x + 1, y - 1), (x + 17, y - 14), 1.2, rgb(colour) * 0.7)
    _lamp(canvas, 100, ground=147, height=72)
    return canvas


def _sky(rng: np.random.Generator, horizon: float) -> Canvas:
    canvas = Canvas()
    height = np.linspace(0, HEIGHT / horizon, len(canvas.picture)).clip(0, 1)[:, None, None]
    blue = rgb("6fa3d8") + height * (rgb("d5e3ea") - rgb("6fa3d8"))
    cloud = noise(rng, 80, 22) + 0.4 * noise(rng, 24, 9) + 0.15 * noise(rng, 7, 4)
    canvas.picture[:] = blue + (0.55 * cloud - 0.1).clip(0, 0.9)[..., None] * (240 - blue)
    return canvas


def _grit(rng: np.random.Generator) -> np.ndarray:
    return 0.025 * noise(rng, 36, 9) + 0.015 * noise(rng, 7, 3) + 0.03 * noise(rng, 1.2)


def _bricks(canvas: Canvas, rng: np.random.Generator, bounds: tuple, colour: str) -> None:
    left, top, right, bottom = bounds
    weathering = 0.035 * noise(rng, 5, 2) + 0.025 * noise(rng, 18, 40)
    canvas.box(*bounds, colour, down=0.14, across=0.06, texture=weathering)
    for y in np.arange(top + 2, bottom, 3.5):
        canvas.box(left, y, right, y + 0.3, rgb(colour) * 0.7, opacity=0.35)


def _house(canvas: Canvas, rng: np.random.Generator, bounds: tuple, colour: str) -> None:
    left, top, right, bottom = bounds
    canvas.box(left + 14, top - 19, left + 22, top - 6, "8a5a48", across=0.4)
    roof = [(left, top), (left + 7, top - 12), (right - 7, top - 12), (right, top)]
    canvas.polygon(roof, "55525c", down=0.3, texture=0.07 * noise(rng, 3, 1.5))
    _bricks(canvas, rng, bounds, colour)
    canvas.shadow([(left, top), (right, top), (right, top + 5), (left, top + 5)], 0.3)
    canvas.box(left - 1, top - 1, right + 1, top + 2, "e6e0d2", down=0.3)
    canvas.box(right - 1, top, right, bottom, "3d3835", opacity=0.6)
    for y in np.arange(bottom - 62, top + 6, -27):
        for x in np.linspace(left + 9, right - 22, 3):
            _window(canvas, x, y, width=13, height=18, glass=rng.choice(["46617a", "5d7c93"]))


def _window(canvas: Canvas, x, y, width, height, glass: str = "54728a") -> None:
    canvas.box(x - 1, y - 1, x + width + 1, y + height + 1, "ece7dc")
    canvas.box(x, y, x + width, y + height, glass, down=0.8, across=0.3)
    canvas.box(x + width / 2 - 0.3, y, x + width / 2 + 0.3, y + height, "ddd8cc")
    canvas.box(x, y + height / 3, x + width, y + height / 3 + 0.5, "ddd8cc")
    canvas.box(x - 2, y + height + 1, x + width + 2, y + height + 2.5, "40362f", opacity=0.4)


def _shop_front(canvas: Canvas, left: float, right: float, ground: float, awning: str) -> None:
    _window(canvas, left + 1, ground - 28, width=right - left - 21, height=21, glass="7d97a3")
    canvas.box(right - 15, ground - 28, right - 1, ground, "7a5c42", down=0.3)
    canvas.box(right - 12, ground - 25, right - 4, ground - 13, "86a0ab", down=0.6)
    top = ground - 36
    canvas.shadow([(left, top), (right + 3, top), (right + 3, top + 14), (left, top + 14)], 0.3)
    edges = np.linspace(left - 2, right + 2, 12)
    for number in range(len(edges) - 1):
        stripe = "eee8da" if number % 2 else awning
        canvas.box(edges[number], top, edges[number + 1], top + 9, stripe, down=-0.25)


def _roller_door(canvas: Canvas, left: float, ground: float) -> None:
    canvas.box(left - 2, ground - 64, left + 66, ground, "59636a")
    for y in np.arange(ground - 62, ground - 1, 4.4):
        canvas.box(left, y, left + 64, y + 4.2, "cfd3cf", down=0.22, across=0.08)


def _paving(canvas: Canvas, rng: np.random.Generator, top, bottom, colour: str) -> None:
    canvas.box(0, top, WIDTH, bottom, colour, down=-0.12, texture=_grit(rng))
    for x in np.arange(0, WIDTH, 17):
        canvas.stroke((x, top), (x + (x - WIDTH / 2) * 0.09, bottom), 0.4, "6e6a62", opacity=0.4)
    for y in np.linspace(top, bottom, 4)[1:-1]:
        canvas.box(0, y, WIDTH, y + 0.3, "6e6a62", opacity=0.4)
    canvas.box(0, bottom - 3, WIDTH, bottom, "b9b6b0", down=0.6)


def _road(canvas: Canvas, rng: np.random.Generator, top: float, marking: float) -> None:
    canvas.box(0, top, WIDTH, HEIGHT, "7b7c80", down=0.14, texture=1.2 * _grit(rng))
    wear = 0.05 * noise(rng, 2)
    for x in np.arange(-10, WIDTH, 52):
        canvas.box(x, marking, x + 28, marking + 2, "dedbd0", texture=wear)
    canvas.ellipse(262, marking + 19, 12, 3.2, "5d5c5c", texture=2 * wear)


def _tree(canvas: Canvas, rng: np.random.Generator, x, ground, height) -> None:
    canvas.shadow(oval(x + 0.12 * height, ground + 1, 0.3 * height, 0.04 * height), 0.28, blur=2)
    canvas.stroke((x, ground), (x, ground - 0.6 * height), 0.05 * height, "5a4433", across=0.8)
    crown, radius = ground - 0.68 * height, 0.3 * height
    canvas.ellipse(x, crown, 0.85 * radius, 0.9 * radius, "2f4f2a")
    for _ in range(int(7 * height)):
        angle, reach = rng.uniform(0, 2 * np.pi), np.sqrt(rng.uniform())
        right, down = reach * np.cos(angle), reach * np.sin(angle)
        sunlit = np.clip(0.45 - 0.25 * right - 0.3 * down + rng.normal(0, 0.16), 0, 1)
        leaf = rgb("28482a") + sunlit * (rgb("a3c15c") - rgb("28482a"))
        size = rng.uniform(1, 1.4 + height / 60)
        canvas.ellipse(x + right * radius, crown + 1.05 * down * radius, size, 0.75 * size, leaf)


def _lamp(canvas: Canvas, x: float, ground: float, height: float) -> None:
    top = ground - height
    canvas.stroke((x, ground), (x, top), 1.6, "2f3538")
    canvas.stroke((x, ground), (x, ground - 8), 3, "2f3538", across=0.6)
    canvas.polygon([(x - 2, top), (x + 2, top), (x + 3.5, top - 7), (x - 3.5, top - 7)], "f1ead0")
    canvas.polygon([(x - 5, top - 7), (x + 5, top - 7), (x, top - 11)], "2f3538")


def _bench(canvas: Canvas, x: float, ground: float) -> None:
    canvas.shadow(oval(x + 4, ground, 26, 2.5), 0.3)
    for leg in (x - 17, x + 17):
        canvas.stroke((leg, ground), (leg, ground - 21), 1.8, "2f3538")
    for height in (22, 17.5, 11):
        canvas.box(x - 22, ground - height, x + 22, ground - height + 3, "9a6b42", down=0.5)
