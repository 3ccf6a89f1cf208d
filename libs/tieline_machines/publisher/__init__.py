"""The state machines of `publisher`: each reader's view of a result, and ENTSO-E's documents."""
