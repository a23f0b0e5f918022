"""Sizes and times as people read them."""


def size_text(size: float) -> str:
    return f"{size / 1e9:.2f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB" if size >= 1e6 else f"{size / 1e3:.0f} kB"


def clock_text(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{seconds:.1f} s" if seconds < 60 else f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def gain_text(gain: float) -> str:
    if gain < 0.05:
        return "none that can be measured" if gain > -0.05 else f"none: about {-gain:.1f} dB are lost, for the size"
    return f"about {gain:.1f} dB nearer to the original, which is {1 - 10 ** (-gain / 10):.0%} less error"
