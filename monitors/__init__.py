"""What the flows of a live monitor share: its status, policies, notices and pages."""
