@echo off
rem Set everything up, then run the linters and the tests. With arguments, only pytest runs, with those.
"%~dp0bootstrap.cmd" test %*
