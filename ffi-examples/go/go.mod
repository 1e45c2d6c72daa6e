module gosh

go 1.19
