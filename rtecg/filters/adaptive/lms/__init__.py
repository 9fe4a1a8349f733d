"""LMS and NLMS."""
