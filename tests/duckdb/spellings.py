"""The other generators' queries, with each table's columns and each use of a name in a letter case of its own."""

import random
import re

import generate
import lookalikes

TEXT_OR_NAME = re.compile(r"'[^']*'|\b[a-z][a-z0-9_]*\b")


def query(seed: int, number: int) -> str:
    dice = random.Random(f"spellings {seed} {number}")

    def respelt(word: str) -> str:
        return word if word.startswith("'") else dice.choice([word, word, word.upper(), word.capitalize()])

    text = dice.choice([generate.query, lookalikes.query])(seed, number)
    read = [name for name in generate.SIZES if re.search(rf"\b{name}\b", text)]
    tables = [f"{name}({', '.join(generate.TYPES)}) AS (SELECT * FROM {name})" for name in read]
    if tables:
        text = f"WITH {', '.join(tables)}" + (f",{text[4:]}" if text.startswith("WITH") else f" {text}")
    return TEXT_OR_NAME.sub(lambda found: respelt(found[0]), text)
