"""Competitive facility location under the cross-nested logit model."""
