from tests.support.strict_search import expects_failure, no_step_of_the_search_fails  # noqa: F401
