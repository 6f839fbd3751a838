"""Builds and solves the kanban line in Storm, and prints its throughput. The argument is the cards.

It is a program of its own, so that its time and memory can be measured like regenq's.
"""

import sys
import tempfile
from pathlib import Path

import stormpy
from product import KANBAN_SPEEDS


def cell(number: int, speed: float, takes: str, gives: str) -> str:
    """A cell takes a part with the action `takes`, and passes it on with `gives`."""
    work, redo, done = (f"{name}{number}" for name in ("work", "redo", "done"))
    # The rates of an action's commands are multiplied, so the second of two cells has 1.
    rates = {"enter": 1, "fork": 0.4, "join": 0.5, "leave": 0.9}
    intake = rates[takes] if number in (1, 2, 4) else 1
    outlet = rates[gives] if number == 4 else 1
    return f"""module cell{number}
        {work} : [0..cards]; {redo} : [0..cards]; {done} : [0..cards];
        [{takes}] {work} + {redo} + {done} < cards -> {intake} : ({work}' = {work} + 1);
        [] {work} > 0 -> {0.7 * speed} : ({work}' = {work} - 1) & ({done}' = {done} + 1);
        [] {work} > 0 -> {0.3 * speed} : ({work}' = {work} - 1) & ({redo}' = {redo} + 1);
        [] {redo} > 0 -> 0.3 : ({redo}' = {redo} - 1) & ({work}' = {work} + 1);
        [{gives}] {done} > 0 -> {outlet} : ({done}' = {done} - 1);
        endmodule
        """


def throughput(cards: int) -> float:
    actions = [("enter", "fork"), ("fork", "join"), ("fork", "join"), ("join", "leave")]
    text = f"ctmc\nconst int cards = {cards};\n"
    for place, (speed, (takes, gives)) in enumerate(zip(KANBAN_SPEEDS, actions)):
        text += cell(place + 1, speed, takes, gives)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "kanban.sm")
        path.write_text(text)
        program = stormpy.parse_prism_program(path, prism_compatibility=True)
    # Parts enter at the rate 1 while the first cell has a free card.
    asked = stormpy.parse_properties("LRA=? [work1 + redo1 + done1 < cards]", program)
    model = stormpy.build_model(program, asked)
    return float(stormpy.model_checking(model, asked[0]).get_value(model.initial_states[0]))


if __name__ == "__main__":
    print(throughput(int(sys.argv[1])))
