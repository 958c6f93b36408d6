include: "workflow/Snakefile"


# An include can't set the default target.
workflow.default_target = "all"
