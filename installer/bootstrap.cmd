@echo off
rem Finds a Python that the pinned libraries have builds for, and hands over to bootstrap.py.
setlocal
set "launcher=python"
where py >nul 2>nul && set "launcher=py -3"
for %%v in (3.11 3.12 3.13) do py -%%v -c "" >nul 2>nul && set "launcher=py -%%v"
%launcher% -B "%~dp0bootstrap.py" %*
exit /b %errorlevel%
