"""The figures of a study: one module each, so that editing one redraws only that one."""
