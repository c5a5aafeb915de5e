"""The choice of a view, in words."""


def view_line(view: str, reason: str | None) -> str:
    return f"The mixture is fitted to the {view}, {reason}." if reason else ""
