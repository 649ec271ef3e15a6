"""What the words in cells mean. Each table is by `key`."""


def _meaning(**words: str) -> dict[str, str]:
    return {word: meaning for meaning, listed in words.items() for word in listed.split()}


PERIODS = _meaning(day="day days daily d", week="week weeks weekly w", month="month months monthly m")
KINDS = _meaning(
    forecast="forecast forecasts fc fcst",
    order="order orders customerorder customerorders salesorder salesorders so",
)
TRUTH = {
    word: meaning == "yes"
    for word, meaning in _meaning(yes="x yes y true ja wahr oui 1", no="no n false nein falsch non 0").items()
}
