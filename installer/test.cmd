@echo off
rem Set everything up, then run the linters and the tests. With arguments, only pytest runs, with those.
call "%~dp0bootstrap.cmd" test %*
exit /b %errorlevel%
