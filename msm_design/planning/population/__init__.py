"""The population that a pilot suggests, with the planned effect put into it."""
