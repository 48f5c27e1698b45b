using System.Text;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo.Import;

public sealed class ImportTests
{
    private const string Clean = "id,email,note\n007,zoë@example.com,\"a, \"\"b\"\"\nc\"\n2,bo@example.com,\n";

    private static readonly string[] CleanRecords =
    [
        """{"id":"007","value":{"id":"007","email":"zoë@example.com","note":"a, \"b\"\nc"}}""",
        """{"id":"2","value":{"id":"2","email":"bo@example.com","note":null}}""",
    ];

    private readonly string folder = Servers.NewFolder();

    public static TheoryData<string, string> SavedForms =>
        new()
        {
            { "utf-8", Clean },
            { "utf-8", "\uFEFF" + Clean },
            { "utf-16", "\uFEFF" + Clean },
            { "utf-16be", Clean },
            { "windows-1252", Clean },
            { "utf-8", Clean.Replace("\n", "\r\n", StringComparison.Ordinal) },
            { "utf-8", Clean.Replace('\n', '\r').TrimEnd() },
            { "utf-8", "sep=;\nid;email;note\n007;zoë@example.com;\"a, \"\"b\"\"\nc\"\n2;bo@example.com;" },
            { "utf-8", "id\temail\tnote\n007\tzoë@example.com\t\"a, \"\"b\"\"\nc\"\n\t\t\n2\tbo@example.com\t\n" },
            {
                "utf-8",
                "Customers, 2026\n\n ID , Email ,note\n\n 007 , zoë@example.com , \"a, \"\"b\"\"\nc\"\n,,\n2,bo@example.com, \n\n"
            },
            {
                "utf-8",
                """{"id":"007","email":"zoë@example.com","note":"a, \"b\"\nc"}"""
                    + "\r\n\r\n"
                    + """{"id":"2","email":"bo@example.com","note":null}"""
            },
            {
                "utf-16",
                "\uFEFF"
                    + """[ {"id":"007","email":"zoë@example.com","note":"a, \"b\"\nc"}, {"id":"2","email":"bo@example.com","note":null} ]"""
            },
        };

    [Theory, MemberData(nameof(SavedForms))]
    public async Task A_file_gives_the_same_records_however_it_was_saved(string encoding, string text)
    {
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        Assert.Equal(0, (await ImportAsync(Encoding.GetEncoding(encoding).GetBytes(text))).ExitCode);
        Assert.Equal(CleanRecords, (await ExportAsync()).Lines);
    }

    [Fact]
    public async Task The_first_row_wins_and_each_reject_has_its_line_and_reason()
    {
        var rejects = Path.Combine(folder, "rejects.jsonl");
        var import = await ImportAsync(
            "id,email\n1,a\n1,a\n2,A\n3,\"open\n2,b\n,c\n4,d,extra\n5,\n6,\n".Utf8(),
            "--rejects",
            rejects
        );

        Assert.Equal(
            (1, """{"read":9,"created":4,"alreadyExists":1,"duplicateKey":1,"invalid":3}"""),
            (import.ExitCode, import.Lines.Single())
        );
        Assert.Equal(
            ["3 already-exists", "4 duplicate-key", "5 invalid", "7 invalid", "8 invalid"],
            File.ReadLines(rejects)
                .Select(line => line.Json())
                .Select(reject => $"{reject.GetProperty("line")} {reject.GetProperty("code")}")
        );
    }

    [Theory, InlineData(1), InlineData(2), InlineData(3)]
    public async Task The_result_is_that_of_inserting_in_file_order_and_a_dry_run_foretells_it(int seed)
    {
        var random = new Random(seed);
        var rows = Enumerable
            .Range(0, 3000)
            .Select(_ => (Id: $"{random.Next(1000)}", Email: $"{random.Next(1000)}"))
            .ToArray();
        Dictionary<string, string> kept = [];
        foreach (var (id, email) in rows.Where(row => !kept.ContainsValue(row.Email)))
        {
            kept.TryAdd(id, email);
        }

        var file = ("id,email\n" + string.Concat(rows.Select(row => $"{row.Id},{row.Email}\n"))).Utf8();
        var dryRun = await ImportAsync(file, "--dry-run");
        Assert.Empty(Directory.GetFileSystemEntries(folder));

        Assert.Equal(dryRun.Output, (await ImportAsync(file)).Output);
        Assert.Equal(
            kept,
            (await ExportAsync())
                .Lines.Select(line => line.Json().GetProperty("value"))
                .ToDictionary(row => $"{row.GetProperty("id")}", row => $"{row.GetProperty("email")}")
        );
    }

    [Theory]
    [InlineData("id,mail\n1,a", "no column 'email'", "'id', 'mail'")]
    [InlineData("id:email\n1:a", "no column", "--delimiter")]
    [InlineData("id,email,email\n1,a,b", "more than once", "line 1")]
    [InlineData("", "empty", "")]
    [InlineData("PK\x03\x04", "workbook", "CSV")]
    public async Task A_file_that_cannot_be_read_is_refused_with_the_cause(string text, string cause, string advice)
    {
        (await ImportAsync(text.Utf8())).AssertRefused(cause, advice);
        Assert.Equal(2, (await ExportAsync()).ExitCode);
    }

    [Fact]
    public async Task An_oversized_line_and_deep_nesting_are_rejected_and_the_rest_load()
    {
        var import = await ImportAsync(
            $"{{\"id\":1,\"email\":\"a\"}}\n{new string('x', 20_000_000)}\n{new string('[', 100_000)}\n{{\"id\":2,\"email\":\"b\"}}".Utf8()
        );
        Assert.Equal((2, 2), (import["created"].GetInt32(), import["invalid"].GetInt32()));
    }

    [Fact]
    public async Task An_export_imports_back_without_loss_and_as_CSV_runs_no_formula()
    {
        string[] lines =
        [
            """{"id":"=1","value":{"email":"=cmd()","n":1.10,"list":[1,{"a":null}]}}""",
            """{"id":"a/b","value":"text"}""",
        ];
        await ImportAsync(string.Join('\n', lines).Utf8());

        Assert.Equal(lines, (await ExportAsync()).Lines);
        Assert.Equal(
            "id,email,n,list,value\r\n'=1,'=cmd(),1.10,\"[1,{\"\"a\"\":null}]\",\r\na/b,,,,text\r\n",
            (await ExportAsync("--format", "csv")).Output
        );
    }

    private Task<Cli> ImportAsync(byte[] file, params string[] flags) =>
        Cli.RunAsync(
            new MemoryStream(file),
            [
                "import",
                "-",
                "--table",
                "t",
                "--id",
                "id",
                "--unique",
                "email:ignore-case",
                "--data",
                folder,
                "--json",
                .. flags,
            ]
        );

    private Task<Cli> ExportAsync(params string[] flags) =>
        Cli.RunAsync(["export", "--table", "t", "--data", folder, .. flags]);
}
