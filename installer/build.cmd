@echo off
rem Build the stand-alone application in dist/.
"%~dp0bootstrap.cmd" build %*
