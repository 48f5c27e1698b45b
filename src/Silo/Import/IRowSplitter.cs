namespace Uniqorn.Silo.Import;

/// <summary>Cuts delimited text into rows and cells.</summary>
internal interface IRowSplitter
{
    /// <summary>The next row, or null at the end.</summary>
    CsvRecord? Read();
}
