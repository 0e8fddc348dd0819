"""All of Siddiqi and Huang's method. docs/internals/paper.md maps its sections to these modules."""
