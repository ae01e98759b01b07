"""From a variance to a study size: goals, the bootstrap, rules, and the plan itself."""
