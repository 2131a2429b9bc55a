"""The methods and figures of workflow/configs/questions.yaml, for docs/questions.md."""
