"""The code of each fault that the verifier can report, with its meaning. The manual's table is generated from this."""

MEANINGS = {
    "ACCEPTED_AT_A_LOSS": "A flexible or storage order, a loop, or a block with its accepted descendants, loses money",
    "BELOW_MINIMUM_VOLUME": "An active complex order trades less than its minimum",
    "BOUND_TOO_LOW": "The bound lies below the surplus",
    "CAPACITY_EXCEEDED": "A flow or a net position is beyond its limit",
    "CONDITION_NOT_MET": "An active complex order misses its minimum income or exceeds its maximum payment",
    "FLOWS_BOTH_WAYS": "A line carries power in both directions at once",
    "FLOW_VARIES_IN_UNIT": "A flow changes within its line's time unit",
    "GRADIENT_EXCEEDED": "A complex order's volume changes faster than its load gradients allow",
    "GROUP_OVERFILLED": "The ratios of an exclusive group sum to more than 1",
    "INACTIVE_BUT_TRADES": "An inactive complex order trades beyond its scheduled stop",
    "MISSING_ENTRY": "The result lacks a zone, line, region or order of the case",
    "NOT_FINITE": "A number is infinite or not a number",
    "NOT_MATCHED_LOCALLY": (
        "Price-taking orders get less than their zone's `curtailment` promises. It is checked only if no flow is forced"
    ),
    "OUT_OF_BALANCE": "A net position does not match its orders or its flows",
    "OUT_OF_TURN": "A merit order is served before a lower rank in its zone",
    "PERIOD_NOT_ALLOWED": "A flexible order is placed outside its zone's time units",
    "POWER_EXCEEDED": "A storage order buys or sells more than its power allows",
    "PRICES_OFF_FLOWS": (
        "At these prices other feasible flows would earn more congestion income, by over 0.05 EUR plus 0.002 for each "
        "coupled zone and period"
    ),
    "PRICE_OUTSIDE_LIMITS": "A price is beyond its zone's limits",
    "PRICE_VARIES_IN_UNIT": "A price changes within its zone's time unit",
    "PUN_IMBALANCE": "PUN payments miss the zonal prices by more than `pun_tolerance`",
    "RAMP_EXCEEDED": "A flow or a net position changes faster than its ramp allows",
    "RATIOS_DIFFER_IN_LOOP": "The blocks of a loop have different ratios",
    "RATIO_ABOVE_PARENT": "A block has a higher ratio than a parent",
    "RATIO_NOT_ALLOWED": "A block's ratio is neither 0 nor between its minimum and 1",
    "STEP_OVERFILLED": "A step of a complex order trades outside its volume",
    "STORE_EXCEEDED": "A store runs over or dry, or ends lower than it began, by more than 0.01 MWh",
    "UNKNOWN_ENTRY": "The result has an entry that the case lacks",
    "UNKNOWN_FORMAT_VERSION": "This release does not read the result's version",
    "VOLUME_OFF_PRICE": (
        "A curve, merit, complex or storage order has a volume that the prices do not call for. A curve over several "
        "prices may get less only if one of them is at a limit, or the result lists it as paradoxically rejected"
    ),
    "VOLUME_VARIES_IN_UNIT": "A storage order's volume changes within its zone's time unit",
    "WRONG_CONGESTION_INCOME": "A congestion income does not follow from the flows and prices",
    "WRONG_LENGTH": "A list has the wrong number of values",
    "WRONG_MISSED_GAIN": "A paradoxically rejected order's missed gain does not follow from the prices",
    "WRONG_SHADOW_PRICE": "A shadow price does not fit the flows and prices",
    "WRONG_STATUS": "The result is called optimal with too wide a gap",
    "WRONG_SURPLUS": "The surplus does not follow from the accepted orders",
    "WRONG_VOLUME": "A zone's bought or sold volume does not follow from its orders",
}
