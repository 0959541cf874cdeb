"""The stages of dvc.yaml, and `nsdp new`."""
