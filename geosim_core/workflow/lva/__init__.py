"""Settings and reports shared by the operations of locally varying anisotropy."""
