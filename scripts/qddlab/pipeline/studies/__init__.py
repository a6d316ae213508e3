"""The targets of the workflow. Each is one module here and one file in `workflow/rules/`."""
