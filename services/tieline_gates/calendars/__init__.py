"""One module per state machine that lives by the calendar. Each has:

TOPIC: str      the machine's input, which gets the announcements and every tick
def announcements(settings: Settings, now: datetime) -> Iterable[Announcement]
                all that the machine should know by `now`, and that still lies ahead
"""
