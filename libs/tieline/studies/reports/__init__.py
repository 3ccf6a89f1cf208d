"""What `scalability`, `change` and `what-if` share: the log's past days, their options, and their reports."""
